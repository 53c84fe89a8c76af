"""A stored file from Controller.export, and the controller that wrote it."""

from pathlib import Path

import armqp

STORED_FILE = Path(__file__).parent / "stored" / "export-1" / "arm.armqp"


def stored_controller():
    arm = armqp.planar_arm([0.4, 0.3, 0.2]).with_limits(qd_max=2, qdd_max=10, qddd_max=500)
    ball = armqp.Sphere([0.3, 0.7, 0], 0.05)
    options = {"obstacles": [ball], "link_radius": 0.02, "objective": "drift-free"}
    return armqp.Controller(arm, 0.004, "xy", drive="position", servo_lag=0.02, **options)
