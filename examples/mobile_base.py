"""A Panda on two wheels reaches a pose to its side. The simulated base takes only a cmd_vel."""

import numpy as np

import armqp

DT = 0.01
rover = armqp.load_arm("panda").with_mobile_base("differential", size=[0.5, 0.4, 0.25])
rover = rover.with_limits(qdd_max={"base_x": 1, "base_y": 1, "base_yaw": 2, "*": 10})
bin_ = armqp.Cylinder([0.9, 0.7, 0], [0.9, 0.7, 0.4], radius=0.15)
controller = armqp.Controller(rover, DT, obstacles=[bin_], margin=0.03)

q, target = rover.home.copy(), rover.fk(rover.home)
target[:3, 3] = 0.2, 1.8, 0.5
for _ in range(1200):
    command = controller.step(q, target)
    forward, _, spin = command.base_twist
    heading = q[2] + DT * spin / 2
    q[:3] += DT * np.array([forward * np.cos(heading), forward * np.sin(heading), spin])
    q[3:] += DT * command.qd[3:]

error = command.error
print(f"the base is at {q[:3].round(2)}, and the tool {error:.1e} from its target")
