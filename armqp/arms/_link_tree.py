"""A URDF's links and joints as a tree, and the route between two of its links."""

from collections import defaultdict

from armqp._errors import FileError, unknown_name
from armqp.arms._arm import MAX_JOINTS
from armqp.files._xml import Element


class LinkTree:
    def __init__(self, robot: Element, source: object) -> None:
        self.source = source
        if robot.tag != "robot":
            raise self.fault(robot, f"this is not URDF: it begins with <{robot.tag}>, not <robot>")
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
                raise self.fault(other, f"joint {joint.attributes['name']!r} has a second <{tag}>")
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

    def chain(self, base: str | None, tip: str | None) -> list[tuple[Element, bool]]:
        """The joints from base to tip, each with whether it is crossed from parent to child."""
        for role, name in (("base", base), ("tip", tip)):
            if name is not None and name not in self.links:
                raise FileError(unknown_name(f"{role} link", name, self.links), self.source)
        tip = tip or self._only_tip(base)
        down, root = self._joints_above(tip)
        up, base_root = ([], root) if base is None else self._joints_above(base)
        if base_root != root:
            raise FileError(f"no joints connect base {base!r} with tip {tip!r}", self.source)
        while up and down and up[-1] is down[-1]:
            up.pop(), down.pop()
        chain = [(joint, False) for joint in up] + [(joint, True) for joint in reversed(down)]
        if sum(map(_moves, up + down)) > MAX_JOINTS:
            raise FileError(f"the chain is too long: the limit is {MAX_JOINTS} joints", self.source)
        return chain

    def _joints_above(self, link: str) -> tuple[list[Element], str]:
        joints: list[Element] = []
        while link in self._above:
            joints.append(self._above[link])
            if len(joints) > len(self.joints):
                raise self.fault(joints[-1], f"link {link!r} is its own ancestor: not a tree")
            link = self.link(joints[-1], "parent")
        return joints, link

    def _only_tip(self, base: str | None) -> str:
        """The one leaf that moves."""
        roots = [base] if base else [link for link in self.links if link not in self._above]
        leaves, waiting, seen = {}, [(root, 0) for root in roots], set()
        while waiting:
            link, depth = waiting.pop()
            below = [] if link in seen else self._below.get(link, [])
            seen.add(link)
            waiting += [(child, depth + _moves(self._above[child])) for child in reversed(below)]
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


def _moves(joint: Element) -> bool:
    return joint.attributes.get("type", "").lower() != "fixed"
