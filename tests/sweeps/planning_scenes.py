"""How much room the Panda's shapes give up in shelves and boxes, against coal on its meshes.

`python tests/sweeps/planning_scenes.py FILE` reads MotionBenchMaker problems, as lines of JSON.
"""

import json
import sys
from pathlib import Path

import numpy as np
from meshes import meshes_of
from rig import _located
from scipy.spatial.transform import Rotation

import armqp


def obstacle_from(given):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_quat(given["xyzw"]).as_matrix(), given["xyz"]
    if given["type"] == "box":
        return armqp.Box(pose, given["size"])
    half = pose[:3, 2] * given["size"][0] / 2
    return armqp.Cylinder(pose[:3, 3] - half, pose[:3, 3] + half, given["size"][1])


if __name__ == "__main__":
    fingers = {"panda_finger_joint1": 0.04}
    arm = armqp.load_arm(_located("panda.urdf"), "panda_hand_tcp", collisions=True, fixed=fingers)
    found = []
    for problem in map(json.loads, Path(sys.argv[1]).read_text().splitlines()):
        obstacles = list(map(obstacle_from, problem["obstacles"]))
        controller = armqp.Controller(arm, obstacles=obstacles)
        for q in (problem["start"], problem["goal"]):
            found.append(
                (meshes_of("franka").clearance(arm, q, obstacles), controller.clearance(q))
            )
    real, told = np.transpose(found)
    print(f"{np.sum(real >= 0.004)} of {len(real)} postures are 4 mm clear.")
    print(f"The least that armqp finds for those is {1e3 * told[real >= 0.004].min():.2f} mm.")
    print(f"It gives up {1e3 * (real - told).min():.3f} to {1e3 * (real - told).max():.3f} mm.")
