"""MoveIt's joint_limits.yaml, which ros2_control and makers' description packages use too."""

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from armqp._errors import FileError, InputError, unknown_name, warn
from armqp.arms._arm import LIMITS, RATES, Arm
from armqp.arms._builder import narrowed
from armqp.files._yaml import YamlFile

# Each flag, and the limit that each of its keys sets. Where two set one limit, the tighter counts.
FLAGS = {
    "has_position_limits": {"min_position": "q_min", "max_position": "q_max"},
    "has_velocity_limits": {"max_velocity": "qd_max"},
    "has_acceleration_limits": {"max_acceleration": "qdd_max"},
    "has_deceleration_limits": {"max_deceleration": "qdd_max"},
    "has_jerk_limits": {"max_jerk": "qddd_max"},
    "has_soft_limits": {"soft_lower_limit": "q_min", "soft_upper_limit": "q_max"},
}
ONLY_TIGHTEN = ("has_deceleration_limits", "has_soft_limits")
UNUSED_KEYS = ("has_effort_limits", "max_effort", "angle_wraparound", "k_position", "k_velocity")
KEYS = (*FLAGS, *(key for keys in FLAGS.values() for key in keys), *UNUSED_KEYS)
TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
# Files round their limits, each in its own way.
ROUNDING = 0.01

Followers = dict[str, tuple[str, float, float]]


def with_limits_from(
    file: Path, arm: Arm, known: Collection[str] | None, followers: Followers, soft: bool
) -> Arm:
    """`known` has the names of all the robot's joints, if its file says. `followers` has the
    leader, multiplier and offset of each mimic joint on the chains."""
    yaml = YamlFile(file)
    joints = _joint_entries(yaml)
    _require_known(yaml, joints, arm, known)
    before = {
        name: {key: float(getattr(arm, key)[j]) for key in LIMITS}
        for j, name in enumerate(arm.joint_names)
    }
    after = dict(before)
    for name in joints.keys() & before.keys():
        after[name] = before[name] | _Entry(yaml, name, joints[name][1], soft).limits(before[name])
    for name in joints.keys() & followers.keys():
        leader, multiplier, offset = followers[name]
        own = _Entry(yaml, name, joints[name][1], soft).limits(None)
        after[leader] = narrowed(after[leader], multiplier, offset, own)
    if looser := [f"{key} of {j}" for j in after for key in _loosened(before[j], after[j])]:
        warn(
            f"{file} allows more than the robot's own file does, and its values are used. "
            f"Check that they are in radians and metres: {', '.join(looser)}"
        )
    try:
        return arm.with_limits(**{key: [one[key] for one in after.values()] for key in LIMITS})
    except InputError as error:
        raise FileError(str(error), file) from None


def _joint_entries(yaml: YamlFile) -> dict[str, tuple[Any, Any]]:
    tables = yaml.find("joint_limits")
    if not tables:
        raise FileError("there is no joint_limits key, as in MoveIt's joint_limits.yaml", yaml.file)
    joints: dict[str, tuple[Any, Any]] = {}
    for table in tables:
        for name, entry in yaml.entries(table, "joint_limits").items():
            if joints.setdefault(name, entry) is not entry:
                raise yaml.fault(entry[0], f"joint {name!r} is given twice")
    return joints


def _require_known(
    yaml: YamlFile, joints: dict[str, tuple[Any, Any]], arm: Arm, known: Collection[str] | None
) -> None:
    unknown = [name for name in joints if name not in (known or arm.joint_names)]
    # A model file has no fingers. If all of its joints are named, the rest are no misspellings.
    if unknown and known is None and joints.keys() >= set(arm.joint_names):
        warn(f"{yaml.file}: the arm has no {', '.join(unknown)}, so those limits are left out")
    elif unknown:
        raise yaml.fault(joints[unknown[0]][0], unknown_name("joint", unknown[0], arm.joint_names))
    if not joints.keys() & set(arm.joint_names):
        raise FileError(f"it names none of the joints {', '.join(arm.joint_names)}", yaml.file)


def _loosened(before: dict[str, float], after: dict[str, float]) -> Iterator[str]:
    for key in LIMITS:
        gain = before[key] - after[key] if key == "q_min" else after[key] - before[key]
        if gain > ROUNDING * max(abs(before[key]), ROUNDING):
            yield key


class _Entry:
    """One joint's keys."""

    def __init__(self, yaml: YamlFile, joint: str, node: Any, soft: bool) -> None:
        self.yaml, self.joint, self.soft, self.nodes = yaml, joint, soft, dict[str, Any]()
        for key, (at, value) in yaml.entries(node, f"joint {joint!r}").items():
            if key.lower() not in KEYS:
                raise yaml.fault(at, f"joint {joint!r}: {unknown_name('key', key, KEYS)}")
            self.nodes[key.lower()] = value

    def limits(self, earlier: dict[str, float] | None) -> dict[str, float]:
        """A flag that is false sets nothing, so that it never lifts a limit of the robot's file."""
        found: dict[str, float] = {}
        for flag, keys in FLAGS.items():
            if not self._is_on(flag) or (flag == "has_soft_limits" and not self.soft):
                continue
            for key, limit in keys.items():
                if key in self.nodes:
                    value = self._limit(key, limit)
                    tighter = max if limit == "q_min" else min
                    prior = earlier[limit] if earlier and flag in ONLY_TIGHTEN else value
                    found[limit] = tighter(value, found.get(limit, prior))
                elif (
                    flag in self.nodes and earlier and math.isinf(found.get(limit, earlier[limit]))
                ):
                    raise self._fault(flag, f"is true, but {key} is missing")
        return found

    def _is_on(self, flag: str) -> bool:
        text = self.nodes[flag].value if flag in self.nodes else "true"
        if not isinstance(text, str) or (text := text.strip().lower()) not in TRUTH:
            raise self._fault(flag, f"must be true or false, not {self._shown(flag)}")
        return TRUTH[text]

    def _limit(self, key: str, limit: str) -> float:
        node = self.nodes[key]
        text = node.value.strip().replace("\u2212", "-") if isinstance(node.value, str) else ""
        tag, in_degrees = str(node.tag), re.fullmatch(r"deg\((.*)\)", text)
        if tag.startswith("!") and tag not in ("!degrees", "!radians", "!meters"):
            raise self._fault(key, f"has the tag {tag}. Write it in SI units, or with !degrees")
        try:
            value = float((in_degrees[1] if in_degrees else text).lower().replace(".inf", "inf"))
        except ValueError:
            value = math.nan
        if math.isnan(value):
            hint = ". Use a decimal point" if "," in text else ""
            raise self._fault(key, f"must be a number, not {self._shown(key)}{hint}")
        value = math.radians(value) if in_degrees or tag == "!degrees" else value
        # The Pilz planner writes a deceleration as a negative number.
        value = abs(value) if key == "max_deceleration" else value
        if limit in RATES and value <= 0:
            raise self._fault(key, f"is {value:g}. Make it positive, or set its has_ flag to false")
        return value

    def _shown(self, key: str) -> str:
        value = self.nodes[key].value
        return f"{value!r:.40}" if isinstance(value, str) else "a list or a mapping"

    def _fault(self, key: str, message: str) -> FileError:
        return self.yaml.fault(self.nodes[key], f"{key} of joint {self.joint!r} {message}")
