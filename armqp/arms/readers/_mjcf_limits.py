"""What an MJCF asks of the arm's joints beyond their ranges, and armqp does not keep."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

# Of mjtEq, mjtObj, mjtWrap and mjtTrn.
CONNECT, WELD, JOINT_EQUALITY, TENDON_EQUALITY = range(4)
SITE = 6
WRAPS_JOINT, WRAPS_PULLEY, WRAPS_SITE = 1, 2, 3
DRIVES_JOINT = 0


def joints_moving(model: Any, bodies: Sequence[int]) -> set[int]:
    """Those that move some of these bodies against the others."""
    ways = []
    for body in bodies:
        ways.append(way := set[int]())
        while body:
            way.update(np.flatnonzero(model.jnt_bodyid == body).tolist())
            body = model.body_parentid[body]
    return set.union(*ways) - set.intersection(*ways) if ways else set()


def _tendon_joints(model: Any, tendon: int) -> set[int]:
    joints, bodies = set(), []
    for k in model.tendon_adr[tendon] + np.arange(model.tendon_num[tendon]):
        kind, number = model.wrap_type[k], int(model.wrap_objid[k])
        if kind == WRAPS_JOINT:
            joints.add(number)
        elif kind != WRAPS_PULLEY:
            bodies.append((model.site_bodyid if kind == WRAPS_SITE else model.geom_bodyid)[number])
    return joints | joints_moving(model, bodies)


def equalities(model: Any) -> Iterator[tuple[int, str, set[int]]]:
    """Each active one's number, its description, and the joints that it ties."""
    for i in np.flatnonzero(model.eq_active0).tolist():
        kind, name = model.eq_type[i], model.equality(i).name
        ends = [int(one) for one in (model.eq_obj1id[i], model.eq_obj2id[i]) if one >= 0]
        if kind in (CONNECT, WELD):
            bodies = model.site_bodyid[ends] if model.eq_objtype[i] == SITE else ends
            joints = joints_moving(model, bodies)
        elif kind == JOINT_EQUALITY:
            joints = set(ends)
        elif kind == TENDON_EQUALITY:
            joints = set().union(*(_tendon_joints(model, one) for one in ends))
        else:
            continue
        tag = ("connect", "weld", "joint", "tendon")[kind]
        yield i, f"an equality, <{tag}>{f' {name!r}' * bool(name)},", joints


def ignored_limits(model: Any, names: dict[int, str]) -> Iterator[str]:
    """`names` has those of the arm's joints, by their numbers."""

    def listed(joints: set[int]) -> str:
        return ", ".join(repr(names[j]) for j in sorted(joints & names.keys()))

    for i, title, joints in equalities(model):
        # A follower off the chains asks nothing of its leader.
        follows = model.eq_type[i] == JOINT_EQUALITY and len(joints - names.keys()) == 1
        if listed(joints) and not (follows and _ranges_agree(model, i, names)):
            yield f"{title} ties joint {listed(joints)}, which armqp ignores"
    for tendon in np.flatnonzero(model.tendon_limited).tolist():
        if joints_named := listed(_tendon_joints(model, tendon)):
            title = repr(model.tendon(tendon).name or f"#{tendon}")
            yield f"the range of tendon {title} limits joint {joints_named}, which armqp ignores"
    drives = model.actuator_ctrllimited & (model.actuator_trntype == DRIVES_JOINT)
    for i in np.flatnonzero(drives).tolist():
        j, gain, bias = (
            model.actuator_trnid[i, 0],
            model.actuator_gainprm[i],
            model.actuator_biasprm[i],
        )
        is_servo = (
            model.actuator_biastype[i] and not model.actuator_dyntype[i] and gain[0] and bias[1]
        )
        if j in names and is_servo:
            goals = -(gain[0] * model.actuator_ctrlrange[i] + bias[0]) / bias[1]
            low, high = np.sort(goals / model.actuator_gear[i, 0])
            if not _within(_range_of(model, j), low, high):
                yield (
                    f"the servo of joint {names[j]!r} takes only {low:.4g} to {high:.4g}, which is "
                    "less than the joint's range. Set q_min and q_max to keep to that"
                )


def linear_tie(model: Any, i: int) -> tuple[float, float] | None:
    """For a joint equality: the multiplier and offset that give its first joint from the second."""
    if model.eq_type[i] != JOINT_EQUALITY or (
        model.eq_obj2id[i] >= 0 and model.eq_data[i, 2:5].any()
    ):
        return None
    first, second = model.qpos0[model.jnt_qposadr[[model.eq_obj1id[i], model.eq_obj2id[i]]]]
    multiplier = float(model.eq_data[i, 1]) * bool(model.eq_obj2id[i] >= 0)
    return multiplier, float(first + model.eq_data[i, 0] - multiplier * second)


def _range_of(model: Any, j: int) -> Any:
    return model.jnt_range[j] if model.jnt_limited[j] else np.array([-np.inf, np.inf])


def _within(span: Any, low: float, high: float) -> bool:
    """Files round their limits, each in its own way."""
    leeway = 0.01 * (high - low)
    return bool(min(span) >= low - leeway and max(span) <= high + leeway)


def _ranges_agree(model: Any, i: int, names: dict[int, str]) -> bool:
    if (tie := linear_tie(model, i)) is None or not tie[0]:
        return False
    first, second = _range_of(model, model.eq_obj1id[i]), _range_of(model, model.eq_obj2id[i])
    second = np.sort(tie[0] * second + tie[1])
    return _within(first, *second) if model.eq_obj1id[i] in names else _within(second, *first)
