"""An MJCF's equalities: the joints that they make mimics of, and the loops that they close."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import InputError
from armqp.arms.readers._off_chain import Tie

# Of mjtEq, mjtObj, mjtWrap, mjtTrn and mjtJoint.
CONNECT, WELD, JOINT_EQUALITY, TENDON_EQUALITY = range(4)
SITE = 6
WRAPS_JOINT, WRAPS_PULLEY, WRAPS_SITE = 1, 2, 3
DRIVES_JOINT = (0, 1)
SLIDE, HINGE = 2, 3


def is_disabled(model: Any, flag: str) -> bool:
    import mujoco

    return bool(model.opt.disableflags & int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag}")))


def joints_moving(model: Any, bodies: Sequence[int]) -> set[int]:
    """Those that move some of these bodies against the others."""
    paths = []
    for body in bodies:
        paths.append(path := set[int]())
        while body:
            path.update(np.flatnonzero(model.jnt_bodyid == body).tolist())
            body = model.body_parentid[body]
    return set.union(*paths) - set.intersection(*paths) if paths else set()


def tendon_joints(model: Any, tendon: int) -> set[int]:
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
    if is_disabled(model, "EQUALITY"):
        return
    for i in np.flatnonzero(model.eq_active0).tolist():
        kind, name = model.eq_type[i], model.equality(i).name
        ends = [int(one) for one in (model.eq_obj1id[i], model.eq_obj2id[i]) if one >= 0]
        if kind in (CONNECT, WELD):
            bodies = model.site_bodyid[ends] if model.eq_objtype[i] == SITE else ends
            # A mocap body is a moving target, and no constraint on the arm.
            if (model.body_mocapid[model.body_rootid[bodies]] >= 0).any():
                continue
            joints = joints_moving(model, bodies)
        elif kind == JOINT_EQUALITY:
            joints = set(ends)
        elif kind == TENDON_EQUALITY:
            joints = set().union(*(tendon_joints(model, one) for one in ends))
        else:
            continue
        tag = ("connect", "weld", "joint", "tendon")[kind]
        yield i, f"an equality, <{tag}>{f' {name!r}' * bool(name)},", joints


def linear_tie(model: Any, i: int) -> tuple[float, float] | None:
    """For a joint equality: the multiplier and offset that give its first joint from the second."""
    has_second = bool(model.eq_obj2id[i] >= 0)
    if model.eq_type[i] != JOINT_EQUALITY or (has_second and model.eq_data[i, 2:5].any()):
        return None
    first, second = model.qpos0[model.jnt_qposadr[[model.eq_obj1id[i], model.eq_obj2id[i]]]]
    multiplier = float(model.eq_data[i, 1]) * has_second
    return multiplier, float(first + model.eq_data[i, 0] - multiplier * second)


def joint_ties(model: Any, names: Sequence[str], chain: Collection[int]) -> list[Tie]:
    """How each joint follows another by the linear joint equalities. The root of a joint that moves
    with the chain is the chain's joint to command, by preference one with an actuator."""
    ranges = np.where(model.jnt_limited[:, None], model.jnt_range, [-np.inf, np.inf]).tolist()
    rests = model.qpos0[model.jnt_qposadr].tolist()
    ties = [
        Tie(name, 1.0, 0.0, low, high, rest)
        for name, (low, high), rest in zip(names, ranges, rests, strict=True)
    ]
    for i, _, _ in equalities(model):
        if (tie := linear_tie(model, i)) is None:
            continue
        (multiplier, shift), first, second = tie, ties[model.eq_obj1id[i]], ties[model.eq_obj2id[i]]
        if not first.multiplier and multiplier:
            first, second, multiplier, shift = second, first, 1 / multiplier, -shift / multiplier
        if not first.multiplier or (multiplier and first.root == second.root):
            continue
        # The first joint's root now follows the second's, and so does all that followed it.
        ratio = multiplier * second.multiplier / first.multiplier
        offset = (multiplier * second.offset + shift - first.offset) / first.multiplier
        for j, one in enumerate(ties):
            if one.root == first.root:
                ties[j] = one._replace(
                    root=second.root if ratio else one.root,
                    multiplier=one.multiplier * ratio,
                    offset=one.multiplier * offset + one.offset,
                )
    driven = model.actuator_trnid[np.isin(model.actuator_trntype, DRIVES_JOINT), 0]
    moving = [j for j in chain if ties[j].multiplier]
    moving.sort(key=lambda j: (j in driven, ties[j].root == model.joint(j).name, -j))
    leaders, led = {ties[j].root: j for j in moving}, list(ties)
    for j, own in enumerate(ties):
        if own.root in leaders:
            ratio, offset = own.against(ties[k := leaders[own.root]])
            led[j] = own._replace(root=names[k], multiplier=ratio, offset=offset)
    return led


def refuse_loops(model: Any, ties: Sequence[Tie], names: Sequence[str], chain: list[int]) -> None:
    """An equality must not take a degree of freedom from the chain. It may be met by the ties, or
    by joints off the chain, such as those of a linkage that drives it."""
    import mujoco

    found = list(equalities(model))
    if not any(joints & {*chain} for _, _, joints in found):
        return
    model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
    data, roots = mujoco.MjData(model), list(dict.fromkeys(ties[j].root for j in chain))
    for stage in ("kinematics", "comPos", "flex", "tendon", "makeConstraint"):
        getattr(mujoco, f"mj_{stage}")(model, data)
    own = np.array(
        [[ties[j].multiplier * (ties[j].root == root) for root in roots] for j in model.dof_jntid]
    )
    free = [ties[j].root not in roots and ties[j].multiplier != 0 for j in model.dof_jntid]
    jacobian, rows = data.efc_J.reshape(-1, model.nv)[: data.ne], np.zeros(data.ne, bool)
    # Those that touch the chain come last, so that one of them is named.
    for i, title, joints in sorted(found, key=lambda one: bool(one[2] & {*chain})):
        rows |= data.efc_id[: data.ne] == i
        others = jacobian[rows][:, free]
        if _rank(np.hstack([others, jacobian[rows] @ own])) > _rank(others) or (
            model.eq_type[i] == JOINT_EQUALITY and joints <= {*chain} and not linear_tie(model, i)
        ):
            listed = ", ".join(repr(names[j]) for j in sorted(joints & {*chain} or chain))
            raise InputError(
                f"{title} ties joint {listed}, and armqp keeps only linear <joint> equalities. "
                'Write it as those, choose a tip before it, or give it active="false"'
            )


def _rank(matrix: Array) -> int:
    """The tolerance is wide, since files give their anchors to a few digits."""
    return int(np.linalg.matrix_rank(matrix, tol=1e-4)) if matrix.size else 0
