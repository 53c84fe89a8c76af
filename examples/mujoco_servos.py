"""The loop closed around MuJoCo physics, through velocity servos. Needs the `mujoco` extra."""

from pathlib import Path

import mujoco
import numpy as np

import armqp

DT, SERVO_GAIN = 0.001, 150.0
URDF, START = Path(__file__).with_name("robot.urdf"), [0, 0, 0.3, 0, 0.8, 0]

arm = armqp.load_arm(URDF, tip="tool0").with_limits(qdd_max=20.0)
spec = mujoco.MjSpec.from_file(str(URDF))
spec.compiler.fusestatic = False
spec.option.timestep, spec.option.integrator = DT, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
for body in spec.bodies:
    body.gravcomp = 1  # as a robot's own drives do
for name in arm.joint_names:
    spec.joint(name).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
    servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    servo.set_to_velocity(kv=SERVO_GAIN)
model = spec.compile()
data = mujoco.MjData(model)
data.qpos[:] = START

path = armqp.Scenario(arm, {"shape": "circle", "radius": 0.1, "duration": 4.0}, start=START).path
controller = armqp.Controller(arm, DT, task="pose")
errors, positions, velocities = [], [], []
for t in np.arange(0, path.duration, DT):
    target = path.pose(t)
    twist = [*(path.pose(t + DT) - target)[:3, 3] / DT, 0, 0, 0]
    data.ctrl[:] = controller.step(data.qpos, target, twist).qd
    mujoco.mj_step(model, data)
    # After a step, MuJoCo's body positions are still those of time t.
    errors.append(np.linalg.norm(data.body("tool0").xpos - target[:3, 3]))
    positions.append(data.qpos.copy())
    velocities.append(data.qvel.copy())

in_range = np.all((arm.q_min <= positions) & (positions <= arm.q_max))
inside = bool(in_range and np.all(np.abs(velocities) <= arm.qd_max))
print(f"largest error: {1e3 * max(errors):.2f} mm, inside the limits: {inside}")
