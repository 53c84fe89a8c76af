"""A URDF's links and joints as a tree, and the route between two of its links."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from armqp._checks import Array
from armqp._errors import FileError, unknown_name, warn
from armqp.arms._transforms import pose_from, turn_by_quaternion
from armqp.arms._tree import MAX_JOINTS
from armqp.files._xml import Element


class Crossing(NamedTuple):
    joint: Element
    forward: bool
    """From parent to child."""
    start: str
    end: str


class LinkTree:
    def __init__(self, robot: Element, source: object) -> None:
        self.source = source
        if robot.tag != "robot":
            raise self.fault(robot, f"this is not URDF: it begins with <{robot.tag}>, not <robot>")
        self.robot, self.version = robot, self._version(robot)
        self.links = dict.fromkeys(self.attribute(link, "name") for link in robot.all("link"))
        self.joints: dict[str, Element] = {}
        self._above: dict[str, Element] = {}
        self._below: dict[str, list[str]] = defaultdict(list)
        for joint in robot.all("joint"):
            name, child = self.attribute(joint, "name"), self.link(joint, "child")
            if name in self.joints:
                raise self.fault(joint, f"two joints are named {name!r}")
            if child in self._above:
                raise self.fault(joint, f"link {child!r} is the child of two joints: not a tree")
            self.joints[name] = self._above[child] = joint
            self._below[self.link(joint, "parent")].append(child)
        if not self.joints:
            raise self.fault(robot, "the robot has no joints")

    def _version(self, robot: Element) -> tuple[int, int]:
        text = robot.attributes.get("version", "1.0")
        known = re.fullmatch(r"1(?:\.(\d{1,9})(?:\.\d+)?)?", text)
        if not known:
            raise self.fault(robot, f"URDF version {text!r:.40} is unknown: armqp reads 1.0 to 1.2")
        if (minor := int(known[1] or 0)) > 2:
            warn(f"{self.source}: URDF version {text} is newer than 1.2, and is read as 1.2")
        return 1, minor

    def numbers(self, element: Element | None, key: str, default: list[float]) -> list[float]:
        if element is None or key not in element.attributes:
            return default
        text = element.attributes[key]
        try:
            values = [float(word) for word in text.replace("_", "?").split()]
        except ValueError:
            values = []
        endless = element.tag in ("limit", "safety_controller", "param")
        usable = all(math.isfinite(value) or (endless and math.isinf(value)) for value in values)
        if len(values) == len(default) and usable:
            return values
        wanted = "a number" if len(default) == 1 else f"{len(default)} numbers"
        hint = ". Use a decimal point, and spaces between numbers" if "," in text else ""
        raise self.fault(element, f"<{element.tag}> {key} must be {wanted}, not {text!r:.60}{hint}")

    def origin(self, holder: Element) -> Array:
        origin, known = self.child(holder, "origin"), ("xyz", "rpy", "quat_xyzw")
        if origin is not None and (other := origin.attributes.keys() - set(known)):
            raise self.fault(origin, unknown_name("<origin> attribute", min(other), known))
        pose = pose_from(*(self.numbers(origin, key, [0.0] * 3) for key in ("xyz", "rpy")))
        if origin is None or "quat_xyzw" not in origin.attributes:
            return pose
        if self.version < (1, 1):
            raise self.fault(origin, 'quat_xyzw needs version="1.1" on <robot>, or ROS ignores it')
        if "rpy" in origin.attributes:
            raise self.fault(origin, "<origin> has both rpy and quat_xyzw")
        quaternion = self.numbers(origin, "quat_xyzw", [0.0] * 4)
        if not any(quaternion):
            raise self.fault(origin, "quat_xyzw is zero, which is no rotation")
        return pose @ turn_by_quaternion(*quaternion)

    def fault(self, element: Element, message: str) -> FileError:
        return FileError(message, self.source, element.line)

    def attribute(self, element: Element, key: str) -> str:
        if not element.attributes.get(key):
            raise self.fault(element, f"<{element.tag}> has no {key}")
        return element.attributes[key]

    def child(self, joint: Element, tag: str) -> Element | None:
        found = joint.all(tag)
        for other in found[1:]:
            if other.attributes != found[0].attributes:
                name = joint.attributes.get("name")
                title = f"{joint.tag} {name!r}" if name else f"<{joint.tag}>"
                raise self.fault(other, f"{title} has a second <{tag}>")
        return found[0] if found else None

    def link(self, joint: Element, end: str) -> str:
        element = self.child(joint, end)
        if element is None:
            raise self.fault(joint, f"joint {joint.attributes['name']!r} has no <{end}>")
        name = self.attribute(element, "link")
        if name not in self.links:
            # Files made for a simulator often hang the robot from a world that they never declare.
            if (name, end) != ("world", "parent"):
                raise self.fault(element, unknown_name("link", name, self.links))
            self.links[name] = None
        return name

    def route(self, base: str | None, tips: Sequence[str]) -> list[Crossing]:
        """From the base to each tip in turn, with no joint twice."""
        for role, name in (("base", base), *(("tip", tip) for tip in tips)):
            if name is not None and name not in self.links:
                raise FileError(unknown_name(f"{role} link", name, self.links), self.source)
        route = {step.end: step for tip in tips for step in self._chain(base, tip)}
        if len(route.keys() | {step.start for step in route.values()}) > len(route) + 1:
            raise FileError(f"no joints connect the tips {', '.join(tips)}", self.source)
        if sum(is_moving(step.joint) for step in route.values()) > MAX_JOINTS:
            raise FileError(f"the chain is too long: the limit is {MAX_JOINTS} joints", self.source)
        return list(route.values())

    def beyond(self, reached: Iterable[str]) -> Iterator[Crossing]:
        """Breadth first, from those links to all others that are connected to them."""
        seen = set(waiting := list(reached))
        for link in waiting:
            steps = [self._crossing(self._above[child], True) for child in self._below[link]]
            steps += [self._crossing(self._above[link], False)] if link in self._above else []
            for step in steps:
                if step.end not in seen:
                    seen.add(step.end)
                    waiting.append(step.end)
                    yield step

    def _crossing(self, joint: Element, forward: bool) -> Crossing:
        ends = self.link(joint, "parent"), self.link(joint, "child")
        return Crossing(joint, forward, ends[not forward], ends[forward])

    def _chain(self, base: str | None, tip: str) -> list[Crossing]:
        down, root = self.joints_above(tip)
        up, base_root = ([], root) if base is None else self.joints_above(base)
        if base_root != root:
            raise FileError(f"no joints connect base {base!r} with tip {tip!r}", self.source)
        while up and down and up[-1] is down[-1]:
            up.pop(), down.pop()
        steps = [(joint, False) for joint in up] + [(joint, True) for joint in reversed(down)]
        return [self._crossing(*step) for step in steps]

    def joints_above(self, link: str) -> tuple[list[Element], str]:
        joints: list[Element] = []
        while link in self._above:
            joints.append(self._above[link])
            if len(joints) > len(self.joints):
                raise self.fault(joints[-1], f"link {link!r} is its own ancestor: not a tree")
            link = self.link(joints[-1], "parent")
        return joints, link

    def only_tip(self, base: str | None) -> str:
        """The one leaf that moves."""
        roots = [base] if base else [link for link in self.links if link not in self._above]
        leaves, waiting, seen = {}, [(root, 0) for root in roots], set()
        while waiting:
            link, depth = waiting.pop()
            below = [] if link in seen else self._below[link]
            seen.add(link)
            waiting += [(child, depth + is_moving(self._above[child])) for child in reversed(below)]
            if depth and not below:
                leaves[link] = depth
        if len(leaves) == 1:
            return next(iter(leaves))
        if not leaves:
            raise FileError("no link is moved by a joint, or the joints form a loop", self.source)
        ranked = sorted(leaves, key=lambda leaf: -leaves[leaf])
        listed = ", ".join(f"{leaf} ({leaves[leaf]} joints)" for leaf in ranked[:60])
        raise FileError(
            f"the tip is ambiguous: name a link as the tip. Ends: {listed}", self.source
        )


def is_moving(joint: Element) -> bool:
    return joint.attributes.get("type", "").lower() != "fixed"
