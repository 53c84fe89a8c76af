"""A camera on the hand circles an object, and keeps it in the middle of the picture."""

import numpy as np

import armqp

DT, RADIUS, RATE = 0.001, 0.12, 1.0
arm = armqp.load_arm("panda-rated")
tasks = [armqp.Task("tool", "position"), armqp.LookAt("tool", axis="z", priority=2)]
controller = armqp.Controller(arm, DT, tasks)

q, thing = arm.home, np.array([0.48, 0.0, 0.05])
for t in np.arange(0, 8, DT):
    outward = np.array([np.cos(RATE * t), np.sin(RATE * t), 0])
    place = thing + [0, 0, 0.35] + RADIUS * outward
    velocity = RADIUS * RATE * np.cross([0, 0, 1], outward)
    command = controller.step(q, [place, thing], [velocity, None])
    q = q + DT * command.qd

metres, radians = command.errors
print(f"{metres:.1e} m off the circle, and looking {radians:.1e} rad past the object")
