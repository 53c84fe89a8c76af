"""Stored files from Controller.export, and the controllers that wrote them."""

from pathlib import Path

import armqp

# By the version and the name.
STORED_FILES = {
    (version, name): Path(__file__).parent / "stored" / f"export-{version}" / f"{name}.armqp"
    for version in (2, 3)
    for name in ("arm", "rover")
}


def stored_controller():
    arm = armqp.planar_arm([0.4, 0.3, 0.2]).with_limits(qd_max=2, qdd_max=10, qddd_max=500)
    ball = armqp.Sphere([0.3, 0.7, 0], 0.05)
    options = {"obstacles": [ball], "link_radius": 0.02, "objective": "drift-free"}
    return armqp.Controller(arm, 0.004, "xy", drive="position", servo_lag=0.02, **options)


def stored_rover():
    rover = armqp.planar_arm([0.4, 0.3, 0.2]).with_mobile_base().with_limits(qd_max=2, qdd_max=5)
    tasks = [
        armqp.RowTask(1),
        armqp.Task("tool", "xy", priority=2),
        armqp.LookAt("tool", "x", priority=3),
        armqp.JointTask([3, 4]),
    ]
    controller = armqp.Controller(rover, 0.004, tasks)
    controller.disable(3)
    return controller
