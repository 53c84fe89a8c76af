"""An SRDF: the pairs of links that it excuses, and its group states."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from armqp._checks import Array
from armqp._errors import FileError, warn
from armqp.arms._arm import Arm, joint_positions
from armqp.arms.readers._xacro import read_robot_xml
from armqp.files._xml import Element


class Srdf:
    def __init__(self, file: Path, xacro_args: dict[str, Any], packages: dict[str, str]) -> None:
        self.robot, self.source, self.xacro_names = read_robot_xml(file, xacro_args, packages)
        if self.robot.tag != "robot" or self.robot.all("link"):
            message = "this is not SRDF, whose <robot> lists pairs and no links"
            raise FileError(message, self.source, self.robot.line)

    def excused_pairs(self, links: set[str]) -> set[frozenset[str]]:
        """The pairs of these links that are not to be kept apart."""

        def named(tag: str, *keys: str) -> list[frozenset[str]]:
            return [frozenset(self._attributes(one, *keys)) for one in self.robot.all(tag)]

        disabled = set(named("disable_collisions", "link1", "link2"))
        if disabled and not any(pair <= links for pair in disabled):
            raise FileError("none of its pairs names two links of this robot", self.source)
        if 2 * sum(pair <= links for pair in disabled) < len(disabled):
            warn(
                f"{self.source}: most of its pairs name links that this robot lacks. "
                "Is it another robot's?"
            )
        by_default = {
            one | {other} for one in named("disable_default_collisions", "link") for other in links
        }
        return disabled | (by_default - set(named("enable_collisions", "link1", "link2")))

    def poses(self, arm: Arm) -> dict[str, Array]:
        """States of one name in several groups, such as two arms, make one pose. If they
        disagree, each is named "group/name". A joint that a state leaves out is at home."""
        by_name: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
        for state in self.robot.all("group_state"):
            try:
                (name,), positions = self._attributes(state, "name"), self._positions(state, arm)
            except FileError as error:
                warn(f"{error}. That group state is left out")
                continue
            if positions:
                by_name[name][state.attributes.get("group", "")] = positions
        poses = {}
        for name, groups in by_name.items():
            merged = {joint: q for positions in groups.values() for joint, q in positions.items()}
            if all(positions.items() <= merged.items() for positions in groups.values()):
                poses[name] = merged
            else:
                poses |= {f"{group}/{name}": positions for group, positions in groups.items()}
        return {name: joint_positions(arm, name, positions) for name, positions in poses.items()}

    def _positions(self, state: Element, arm: Arm) -> dict[str, float]:
        positions = {}
        for joint in state.all("joint"):
            name, text = joint.attributes.get("name"), joint.attributes.get("value", "")
            if name in arm.joint_names:
                try:
                    positions[name] = float(text.replace("_", "?"))
                except ValueError:
                    positions[name] = math.nan
                if not math.isfinite(positions[name]):
                    message = f"the value of joint {name!r} must be a number, not {text!r:.40}"
                    raise FileError(message, self.source, joint.line)
        return positions

    def _attributes(self, element: Element, *keys: str) -> list[str]:
        if not all(element.attributes.get(key) for key in keys):
            message = f"<{element.tag}> needs {' and '.join(keys)}"
            raise FileError(message, self.source, element.line)
        return [element.attributes[key] for key in keys]
