"""A URDF joint's limits: those of <limit>, and the tighter ones that its controller keeps."""

import math
from collections.abc import Iterator

from armqp._errors import in_file, warn
from armqp.arms._builder import narrowed
from armqp.arms._limits import LIMITS
from armqp.arms.readers._franka import FRANKA_KEYS, FRANKA_TAG, inside_franka_curve
from armqp.arms.readers._link_tree import LinkTree
from armqp.files._xml import Element

RATES = {
    "velocity": "qd_max",
    "acceleration": "qdd_max",
    "deceleration": "qdd_max",
    "drake:acceleration": "qdd_max",
    "jerk": "qddd_max",
}
LIMIT_KEYS = ("lower", "upper", "effort", *RATES)


def joint_limits(tree: LinkTree, joint: Element, soft: bool) -> dict[str, float]:
    limits, name = _hard_limits(tree, joint), joint.attributes["name"]
    if not soft:
        return limits
    for element, own in list(_soft_limits(tree, joint)):
        limits = narrowed(limits, 1, 0, own)
        if limits["q_min"] > limits["q_max"]:
            raise tree.fault(
                element,
                f"the soft limits of joint {name!r} leave it no range. "
                "Set soft_limits to false to ignore them",
            )
    return limits


def _hard_limits(tree: LinkTree, joint: Element) -> dict[str, float]:
    limit, name, found = tree.child(joint, "limit"), joint.attributes["name"], dict(LIMITS)
    for key, own in RATES.items():
        (rate,) = tree.numbers(limit, key, [0.0])
        if rate < 0 and tree.version >= (1, 2):
            raise tree.fault(limit or joint, f"the {key} limit of joint {name!r} is negative")
        if rate > 0:
            found[own] = min(rate, found[own])
    if joint.attributes["type"].lower() == "continuous":
        return found
    found |= _range(tree, limit, "lower", "upper", math.inf if tree.version >= (1, 2) else 0.0)
    if found["q_min"] > found["q_max"]:
        message = f"joint {name!r} has lower = {found['q_min']}, above upper = {found['q_max']}"
        raise tree.fault(limit or joint, message)
    return found


def _range(
    tree: LinkTree, element: Element | None, low: str, high: str, unstated: float
) -> dict[str, float]:
    """Exporters write two zeros for no range at all."""
    (lower,) = tree.numbers(element, low, [-unstated])
    (upper,) = tree.numbers(element, high, [unstated])
    return {} if lower == upper == 0 else {"q_min": lower, "q_max": upper}


def _soft_limits(tree: LinkTree, joint: Element) -> Iterator[tuple[Element, dict[str, float]]]:
    """Those of <safety_controller>, of each ros2_control command interface, and Franka's."""
    safety = tree.child(joint, "safety_controller")
    if safety is not None and joint.attributes["type"].lower() != "continuous":
        yield safety, _range(tree, safety, "soft_lower_limit", "soft_upper_limit", math.inf)
    for entry in (one for system in tree.robot.all("ros2_control") for one in system.all("joint")):
        if entry.attributes.get("name") != joint.attributes["name"] or not _is_limited(entry):
            continue
        for interface in filter(_is_limited, entry.all("command_interface")):
            kind = interface.attributes.get("name", "").lower()
            if kind == "position":
                low, high = _interface_range(tree, interface)
                yield interface, {} if low == high == 0 else {"q_min": low, "q_max": high}
            elif kind in RATES:
                rates = [abs(end) for end in _interface_range(tree, interface) if end]
                yield interface, {RATES[kind]: min(rates, default=math.inf)}
    yield joint, franka_limits(tree, joint)


def _is_limited(element: Element) -> bool:
    return all(one.attributes.get("enable", "").lower() != "false" for one in element.all("limits"))


def _interface_range(tree: LinkTree, interface: Element) -> tuple[float, float]:
    ends = {"min": -math.inf, "max": math.inf}
    for param in interface.all("param"):
        key, text = param.attributes.get("name", "").lower(), param.text.strip()
        if key not in ends or not text:
            continue
        if text.startswith("{"):
            # Makers have shipped xacro's ${...} without its dollar sign.
            warn(str(tree.fault(param, f"{text!r:.40} is no number. ros2_control skips it too")))
        else:
            (ends[key],) = tree.numbers(Element("param", {key: text}, param.line), key, [0.0])
    return ends["min"], ends["max"]


def franka_limits(tree: LinkTree, joint: Element) -> dict[str, float]:
    if (curve := tree.child(joint, FRANKA_TAG)) is None:
        return {}
    offset, deceleration = (tree.numbers(curve, key, [-1.0])[0] for key in FRANKA_KEYS)
    with in_file(tree.source, curve.line):
        return inside_franka_curve(_hard_limits(tree, joint), offset, deceleration)
