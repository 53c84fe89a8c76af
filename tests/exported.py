"""Stored files from Controller.export, and the controllers that wrote them."""

from pathlib import Path

import numpy as np

import armqp

# By the version and the name.
STORED_FILES = {
    (version, name): Path(__file__).parent / "stored" / f"export-{version}" / f"{name}.armqp"
    for version in (2, 3)
    for name in ("arm", "rover", "carrier")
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


def stored_carrier():
    """With hulls, pairs and a full W."""
    arm = armqp.planar_arm([0.4, 0.3, 0.2, 0.1]).with_limits(qd_max=2, qdd_max=10)
    options = {"link_radius": 0.02, "self_collision": True, "max_speed": 0.6}
    wall = armqp.Box([-0.1, 0.75, 0], [0.2, 0.3, 0.1])
    controller = armqp.Controller(
        arm, 0.004, "xy", weights=np.eye(4) + 0.1, obstacles=[wall], **options
    )
    controller.set_carried([armqp.Box([0.05, 0, 0], [0.04, 0.06, 0.02])])
    return controller


def stored_move(name):
    """A controller, its start, its targets and twists. export-3 has every tenth qd of 300 ticks."""
    if name == "rover":
        rows = np.array([[0, 0, 0, 0, 1.0, -1]]), np.zeros(1)
        targets = [rows, [0.5, 1.5, 0], [1, 3, 0], None]
        return stored_rover(), np.array([0, 0, 0, 0.3, 0.5, 0.5]), targets, None
    controller = stored_controller() if name == "arm" else stored_carrier()
    q = np.array([0.3, 0.5, 0.5, 0.2])[: controller.arm.n]
    return controller, q, controller.arm.fk(q + 0.4), np.zeros(6)
