"""Two-handed robots of example-robot-data: their tips, and a start with bent elbows."""

import warnings

import armqp

HANDS = {
    "talos_reduced.urdf": (
        ["gripper_left_base_link", "gripper_right_base_link"],
        [0, 0.1, 0.2, 0.4, -0.2, -1.4, 0, 0, 0, -0.2, -0.4, 0.2, -1.4, 0, 0, 0],
    ),
    "baxter.urdf": (
        ["left_gripper", "right_gripper"],
        [-0.3, -0.6, 0, 1.4, 0, 0.7, 0, 0.3, -0.6, 0, 1.4, 0, 0.7, 0],
    ),
}


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return armqp.load_arm(*arguments, **options)
