<?xml version="1.0"?>
<!-- An invented six-joint arm, for the examples. -->
<robot name="demo">
  <link name="base_link"/>
  <link name="pan_link">
    <inertial>
      <mass value="4"/>
      <inertia ixx="0.04" iyy="0.04" izz="0.04" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="pan" type="revolute">
    <parent link="base_link"/>
    <child link="pan_link"/>
    <origin xyz="0 0 0.15"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" velocity="2.0" effort="100"/>
  </joint>
  <link name="lift_link">
    <inertial>
      <mass value="3"/>
      <inertia ixx="0.03" iyy="0.03" izz="0.03" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="lift" type="revolute">
    <parent link="pan_link"/>
    <child link="lift_link"/>
    <origin xyz="0 0 0.1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="2.0" effort="100"/>
  </joint>
  <link name="elbow_link">
    <inertial>
      <mass value="2"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="lift_link"/>
    <child link="elbow_link"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" velocity="2.5" effort="100"/>
  </joint>
  <link name="roll_link">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="roll" type="revolute">
    <parent link="elbow_link"/>
    <child link="roll_link"/>
    <origin xyz="0.1 0 0.05"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.0" upper="3.0" velocity="3.5" effort="100"/>
  </joint>
  <link name="bend_link">
    <inertial>
      <mass value="0.5"/>
      <inertia ixx="0.005" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="bend" type="revolute">
    <parent link="roll_link"/>
    <child link="bend_link"/>
    <origin xyz="0.25 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" velocity="3.5" effort="100"/>
  </joint>
  <link name="twist_link">
    <inertial>
      <mass value="0.3"/>
      <inertia ixx="0.003" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="twist" type="revolute">
    <parent link="bend_link"/>
    <child link="twist_link"/>
    <origin xyz="0.06 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.0" upper="3.0" velocity="4.0" effort="100"/>
  </joint>
  <link name="tool0"/>
  <joint name="tool_mount" type="fixed">
    <parent link="twist_link"/>
    <child link="tool0"/>
    <origin xyz="0.08 0 0" rpy="0 1.5707963267948966 0"/>
  </joint>
</robot>
