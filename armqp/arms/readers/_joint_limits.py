"""MoveIt's joint_limits.yaml, which ros2_control and makers' description packages use too, and
franka_description's file of the same name."""

import dataclasses
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from armqp._errors import FileError, in_file, meant_key, unknown_name, warn
from armqp.arms._arm import Arm
from armqp.arms._builder import limits_of, narrowed
from armqp.arms._limits import LIMITS, RATES, ROUNDING
from armqp.arms.readers._franka import FRANKA_KEYS, FRANKA_TAG, inside_franka_curve
from armqp.arms.readers._off_chain import Followers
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
RATE_KEYS = [key for keys in FLAGS.values() for key in keys if keys[key] in RATES]
VALUE_KEYS = (*(key for keys in FLAGS.values() for key in keys), FRANKA_TAG)
# Those under `limit` in Franka's file.
FRANKA_NAMES = {"lower": "min_position", "upper": "max_position", "velocity": "max_velocity"}
TRUE, FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
# A limit this many times that of the robot's file is in degrees or millimetres, or a placeholder.
OTHER_UNITS = 10

Entries = dict[str, tuple[Any, Any]]
ByJoint = dict[str, dict[str, float]]


def with_limits_from(
    file: Path, arm: Arm, known: Collection[str], followers: Followers, soft: bool
) -> Arm:
    """`known` has the names of all the robot's joints, if its file says."""
    yaml = YamlFile(file)
    joints = _joint_entries(yaml, arm)
    _check_names(yaml, joints, arm, known)
    before = {name: limits_of(arm, j) for j, name in enumerate(arm.joint_names)}
    after, enforced = dict(before), dict(arm._enforced)
    for name in joints.keys() & before.keys():
        entry = _Entry(yaml, name, joints[name][1], soft)
        after[name] = before[name] | entry.limits(before[name])
        if curve := entry.franka_limits(after[name]):
            enforced[name] = narrowed(LIMITS | enforced.get(name, {}), 1, 0, curve)
        after[name] = narrowed(after[name], 1, 0, enforced.get(name, {}))
    for name in joints.keys() & followers.keys():
        leader, multiplier, offset = followers[name]
        own = _Entry(yaml, name, joints[name][1], soft).limits(None)
        after[leader] = narrowed(after[leader], multiplier, offset, own)
    _check_changes(yaml, joints, before, after)
    with in_file(file):
        arm = dataclasses.replace(arm, _enforced=enforced)
        return arm.with_limits(**{key: [one[key] for one in after.values()] for key in LIMITS})


def _joint_entries(yaml: YamlFile, arm: Arm) -> Entries:
    tables = yaml.find("joint_limits")
    if not tables and yaml.find("limit") and yaml.find("joint1"):
        # Franka's file leaves the robot's prefix out of each name.
        entries = yaml.entries(yaml.root, "the file").items()
        names = [name for name in arm.joint_names if "finger" not in name]
        return {name: entry for key, entry in entries for name in names if name.endswith(key)}
    if not tables:
        raise FileError("there is no joint_limits key, as in MoveIt's joint_limits.yaml", yaml.file)
    joints: Entries = {}
    for table in tables:
        for name, entry in yaml.entries(table, "joint_limits").items():
            if joints.setdefault(name, entry) is not entry:
                raise yaml.fault(entry[0], f"joint {name!r} is given twice")
    return joints


def _check_names(yaml: YamlFile, joints: Entries, arm: Arm, known: Collection[str]) -> None:
    unknown = [name for name in joints if name not in (known or arm.joint_names)]
    # A model file has no fingers. If all of its joints are named, the rest are no misspellings.
    if unknown and not known and joints.keys() >= set(arm.joint_names):
        warn(f"{yaml.file}: the arm has no {', '.join(unknown)}, so those limits are left out")
    elif unknown:
        raise yaml.fault(joints[unknown[0]][0], unknown_name("joint", unknown[0], arm.joint_names))
    if not joints.keys() & set(arm.joint_names):
        raise FileError(f"it names none of the joints {', '.join(arm.joint_names)}", yaml.file)


def _check_changes(yaml: YamlFile, joints: Entries, before: ByJoint, after: ByJoint) -> None:
    """Refuses a limit that is in other units, and warns of those that are looser than before."""
    looser = []
    for name, new in after.items():
        old = before[name]
        span = max(abs(old["q_min"]), abs(old["q_max"])) or math.inf
        for key, size in {"q_min": span, "q_max": span, "qd_max": old["qd_max"]}.items():
            if OTHER_UNITS * size < abs(new[key]) < math.inf:
                raise yaml.fault(
                    joints[name][0],
                    f"{key} of joint {name!r} is {new[key]:g}, and the robot's own file has "
                    f"{old[key]:g}. Write it in radians and metres, or with !degrees. "
                    "If it is meant, give it to with_limits",
                )
        for key in LIMITS:
            gain = old[key] - new[key] if key == "q_min" else new[key] - old[key]
            if gain > ROUNDING * max(abs(old[key]), ROUNDING):
                looser.append(f"{key} of {name}")
    if looser:
        warn(
            f"{yaml.file} allows more than the robot's own file does, and its values are used. "
            f"Check that they are in radians and metres: {', '.join(looser)}"
        )


class _Entry:
    """One joint's keys."""

    def __init__(self, yaml: YamlFile, joint: str, node: Any, soft: bool) -> None:
        self.yaml, self.joint, self.soft, self.nodes = yaml, joint, soft, dict[str, Any]()
        entries = yaml.entries(node, f"joint {joint!r}")
        if "limit" in entries:
            inner = yaml.entries(entries.pop("limit")[1], "limit")
            entries |= {FRANKA_NAMES.get(key, key): one for key, one in inner.items()}
        for key, (at, value) in entries.items():
            # Makers add keys of their own. A misspelt flag loses no limit, but a value would.
            if key.lower() not in VALUE_KEYS and (meant := meant_key(key, VALUE_KEYS)):
                raise yaml.fault(
                    at, f"joint {joint!r}: unknown key {key!r}. Did you mean {meant!r}?"
                )
            self.nodes[key.lower()] = value

    def limits(self, earlier: dict[str, float] | None) -> dict[str, float]:
        """A flag that is false never lifts a limit of the robot's file."""
        found: dict[str, float] = {}
        for flag, keys in FLAGS.items():
            is_on = self._is_on(flag)
            counts = is_on or self._range_counts(flag, earlier)
            if not counts or (flag == "has_soft_limits" and not self.soft):
                continue
            tightens, is_stated = flag in ONLY_TIGHTEN or not is_on, is_on and flag in self.nodes
            for key, limit in keys.items():
                if key in self.nodes:
                    value = self._limit(key)
                    tighter = max if limit == "q_min" else min
                    prior = earlier[limit] if earlier and tightens else value
                    found[limit] = tighter(value, found.get(limit, prior))
                elif is_stated and earlier and math.isinf(found.get(limit, earlier[limit])):
                    raise self._fault(flag, f"is true, but {key} is missing")
        return found

    def franka_limits(self, limits: dict[str, float]) -> dict[str, float]:
        if not self.soft or FRANKA_TAG not in self.nodes:
            return {}
        inner = self.yaml.entries(self.nodes[FRANKA_TAG], FRANKA_TAG)
        self.nodes |= {key: inner[key][1] for key in FRANKA_KEYS if key in inner}
        numbers = [self._limit(key) if key in inner else -1 for key in FRANKA_KEYS]
        with in_file(self.yaml.file, self.nodes[FRANKA_TAG].start_mark.line + 1):
            return inside_franka_curve(limits, *numbers)

    def _range_counts(self, flag: str, earlier: dict[str, float] | None) -> bool:
        """MoveIt never reads has_position_limits, but gives a continuous joint no range. Two zeros
        are a template's blanks."""
        is_continuous = earlier and earlier["q_max"] == -earlier["q_min"] == math.inf
        if flag != "has_position_limits" or is_continuous:
            return False
        return any(self._limit(key) for key in FLAGS[flag] if key in self.nodes)

    def _is_on(self, flag: str) -> bool:
        text = self.nodes[flag].value if flag in self.nodes else "true"
        if not isinstance(text, str) or (text := text.strip().lower()) not in TRUE + FALSE:
            raise self._fault(flag, f"must be true or false, not {self._shown(flag)}")
        return text in TRUE

    def _limit(self, key: str) -> float:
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
        if key in RATE_KEYS and value <= 0:
            raise self._fault(key, f"is {value:g}. Make it positive, or set its has_ flag to false")
        return value

    def _shown(self, key: str) -> str:
        value = self.nodes[key].value
        return f"{value!r:.40}" if isinstance(value, str) else "a list or a mapping"

    def _fault(self, key: str, message: str) -> FileError:
        return self.yaml.fault(self.nodes[key], f"{key} of joint {self.joint!r} {message}")
