"""The robots that armqp and its peers are all given. It imports no peer."""

from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

import armqp

DT, TIP = 0.001, "panda_hand_tcp"
START = np.array([0, -0.3, 0, -2.2, 0, 2.0, np.pi / 4])


def write_bare_robot(folder: Path, name: str, tips: list[str]) -> Path:
    """Without meshes and other limbs, so that no peer carries joints that it does not need."""
    files = distribution("example-robot-data").files or []
    robot = ElementTree.fromstring(next(file for file in files if file.name == name).read_text())
    above = {one.find("child").get("link"): one for one in robot.findall("joint")}
    kept = set()
    for link in tips:
        kept.add(link)
        while link in above:
            kept.add(link := above[link].find("parent").get("link"))
    for part in list(robot):
        child = part.find("child") if part.tag == "joint" else None
        own = part.get("name") if part.tag == "link" else child is not None and child.get("link")
        if own not in kept:
            robot.remove(part)
        for shape in part.findall("visual") + part.findall("collision"):
            part.remove(shape)
    robot.append(ElementTree.fromstring('<mujoco><compiler fusestatic="false"/></mujoco>'))
    (folder / "robot.urdf").write_bytes(ElementTree.tostring(robot))
    return folder / "robot.urdf"


def write_seven_joint_panda(folder: Path) -> Path:
    return write_bare_robot(folder, "panda.urdf", [TIP])


def with_the_peers_limits(urdf: Path, tips: Any = TIP) -> armqp.Arm:
    """Position and velocity limits, and no assumed acceleration limit."""
    return armqp.load_arm(urdf, tips).with_limits(qdd_max=np.inf)
