"""One controller goes home, reaches for a box while it looks at it, and carries it home."""

import numpy as np

import armqp

DT = 0.001
arm = armqp.load_arm("panda-rated")
home, reach = armqp.JointTask(), armqp.Task("tool", "position")
look = armqp.LookAt("tool", priority=2)
table = armqp.Plane([0, 0, 0.08], [0, 0, 1])
controller = armqp.Controller(arm, DT, [home, reach, look], obstacles=[table])


def move(q, targets):
    """Until the tasks that have a target are met."""
    controller.disable(*controller.tasks)
    controller.enable(*targets)
    for _ in range(10_000):
        command = controller.step(q, [targets.get(task) for task in controller.tasks])
        q = q + DT * command.qd
        if command.error < 1e-4:
            return q
    raise RuntimeError(f"held back: {command.status}")


box = np.array([0.5, -0.25, 0.15])
q = move(arm.home + 0.3, {home: arm.home})
for height in (0.25, 0.1):
    q = move(q, {reach: box + np.array([0, 0, height]), look: box})
controller.set_carried([armqp.Box([0, 0, 0.1], size=[0.1, 0.1, 0.1])])
q = move(q, {home: arm.home})

error = abs(q - arm.home).max()
print(f"back home with the box, to within {error:.1e} rad")
