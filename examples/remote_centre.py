"""A remote centre of motion: the tool's shaft stays in a port while its tip moves behind it."""

import numpy as np

import armqp

DT, SHAFT = 0.001, 0.25
tool = np.eye(4)
tool[2, 3] = SHAFT
arm = armqp.load_arm("panda-rated").with_tool(tool)
controller = armqp.Controller(
    arm, DT, [armqp.RowTask(2), armqp.Task("tool", "position", priority=2)]
)

q, start = arm.home, arm.fk(arm.home)
port, goal = start[:3, 3] - 0.15 * start[:3, 2], start[:3, 3] + [0.05, 0.04, -0.02]
worst = 0.0
for _ in range(3000):
    pose, J = arm.fk(q), arm.jacobian(q)
    across, to_port = pose[:3, :2].T, port - pose[:3, 3]
    # How fast the point of the shaft that is in the port moves across the shaft.
    rows = across @ (J[:3] + np.cross(J[3:].T, to_port).T)
    offset = across @ to_port
    command = controller.step(q, [(rows, controller.gain * offset), goal])
    q, worst = q + DT * command.qd, max(worst, np.linalg.norm(offset))

error = command.errors[1]
print(f"the tip is {error:.1e} m from its goal; the shaft was at most {worst:.1e} m off the port")
