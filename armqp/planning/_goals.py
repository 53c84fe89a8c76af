"""The ends of a plan: a start that it can leave, and the postures at which it may end."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from armqp._checks import Array, as_array
from armqp._errors import GoalInContact, GoalOutOfReach, InputError, StartInContact, approx
from armqp.arms._arm import (
    Arm,
    as_joint_vector,
    base_joint_count,
    endless_joints,
    is_differential,
    joint_positions,
    joint_units,
    whole_turns,
)
from armqp.arms._limits import THE_REST
from armqp.control._controller import Controller
from armqp.control._targets import ik_targets
from armqp.core._native import IKResult
from armqp.planning._space import Space

TOLERANCE = 1e-6
# In radians or arm lengths: a measured joint may be this far from where it should be.
SENSOR_ERROR = 0.01
# IK answers that are looked for at a time, and the iterations that each may take.
ANSWERS, ITERATIONS = 16, 40
# The offset between two IK solves in the sequence of restarts, which no one solve uses up.
RESTART_STRIDE = 1 << 16
# The share of the margin that counts as contact. At zero, round-off would judge a load on a table.
TOUCHING = 1e-3
NO_DRIVING = "a plan turns a differential base and does not drive it"


def checked_start(controller: Controller, q: Any) -> Array:
    arm = controller.arm
    named = isinstance(q, str | Mapping)
    start = joint_positions(arm, "q", q) if named else as_joint_vector(arm, "q", q)
    inside = start.clip(arm.q_min, arm.q_max)
    if (outside := abs(start - inside) / joint_units(arm)).max() > SENSOR_ERROR:
        j = int(outside.argmax())
        raise InputError(f"q has {_outside(arm, start, j)}. Let the controller bring it back first")
    return inside


def _outside(arm: Arm, q: Array, j: int) -> str:
    return (
        f"{arm.joint_names[j]!r} at {q[j]:.4g}, outside its range of "
        f"{arm.q_min[j]:.4g} to {arm.q_max[j]:.4g}"
    )


def _how_near(pair: tuple[str, str], clearance: float, margin: float) -> str:
    if clearance <= TOUCHING * margin:
        return f"{pair[0]} is in contact with {pair[1]}, {max(0.0, -1e3 * clearance):.1f} mm deep"
    return (
        f"{pair[0]} is {1e3 * clearance:.2f} mm from {pair[1]}, "
        f"which is inside the margin of {approx(1e3 * margin)} mm"
    )


def require_free_start(space: Space) -> None:
    """A start inside a margin will do, since that is where a blocked controller comes to rest."""
    if found := space.route.worst_pair(space.start, TOUCHING):
        raise StartInContact(f"at the start, {_how_near(*found)}", found[0])


def goal_postures(space: Space, goal: Any) -> Iterator[Array]:
    """An endless series of arrays of postures, the nearest first. Later ones may be empty."""
    arm = space.controller.arm
    if _is_joint_goal(space.controller, goal):
        first = _as_given(space, _joint_goal(space, goal))[None]
        # Only an unlimited joint may end a whole turn from the position that was given.
        turning = endless_joints(arm)
        others: Iterator[Array] = itertools.repeat(first[:0])
    else:
        others, turning = _by_ik(space, goal), whole_turns(arm)
        first = next(others)
    yield first
    for more in others:
        yield np.vstack([more, _other_turn(space, first, turning)])


def _is_joint_goal(controller: Controller, goal: Any) -> bool:
    if goal is None:
        raise InputError("goal is None, but must be targets or joint positions")
    if isinstance(goal, str | Mapping):
        return True
    try:
        shape = as_array("goal", getattr(goal, "A", goal)).shape
    except InputError:
        return False
    (task, *others), n = controller.setup.tasks, controller.arm.n
    if len(shape) != 1:
        return False
    if others or not task.is_frame:
        return shape == (n,)
    point = min(sizes := task.axes.point_sizes, default=None)
    if shape == (n,) == (point,):
        raise InputError(
            f"goal has {n} numbers, which could be a point or joint positions. "
            "Give a point as a 4x4 pose, or joint positions as a mapping by name"
        )
    return shape == (n,) or shape[0] not in (*sizes, 3)


def _joint_goal(space: Space, goal: Any) -> Array:
    """What the goal does not name stays. A pose's name moves no base and no locked joint."""
    arm, start = space.controller.arm, space.start
    if isinstance(goal, str):
        goal = {THE_REST: goal}
    if not isinstance(goal, Mapping):
        return joint_positions(arm, "goal", goal)
    rest = start
    if THE_REST in goal:
        moved = space.free[space.free >= base_joint_count(arm)]
        given = joint_positions(arm, "goal", {THE_REST: goal[THE_REST]})
        rest = np.where(np.isin(range(arm.n), moved), given, start)
    return joint_positions(arm, "goal", {**goal, THE_REST: rest})


def _as_given(space: Space, goal: Array) -> Array:
    arm, start = space.controller.arm, space.start
    inside = goal.clip(arm.q_min, arm.q_max)
    if (outside := abs(goal - inside) / space.units).max() > TOLERANCE:
        raise GoalOutOfReach(f"the goal has {_outside(arm, goal, int(outside.argmax()))}")
    goal = inside - endless_joints(arm) * 2 * np.pi * np.rint((inside - start) / (2 * np.pi))
    held = ~np.isin(range(arm.n), space.free)
    if (asked := held * abs(goal - start) / space.units).max() > SENSOR_ERROR:
        j = int(asked.argmax())
        why = NO_DRIVING if is_differential(arm) and j < 2 else "it is locked"
        raise GoalOutOfReach(
            f"the goal has {arm.joint_names[j]!r} at {goal[j]:.4g} and the start at "
            f"{start[j]:.4g}, but {why}"
        )
    goal = np.where(held, start, goal)
    if not space.is_clear(goal) and (found := space.route.worst_pair(goal, 1)):
        raise GoalInContact(f"at the goal, {_how_near(*found)}", found[0])
    return goal


def _by_ik(space: Space, goal: Any) -> Iterator[Array]:
    controller, n = space.controller, space.controller.arm.n
    try:
        targets = ik_targets(controller.setup, goal)
    except InputError as error:
        raise InputError(f"goal is neither {n} joint positions nor targets: {error}") from None
    if targets.batch and (count := len(targets.rows)) != 1:
        raise InputError(f"goal holds {count} sets of targets, but a plan has one goal")
    priorities = np.where(targets.left_out, np.inf, [t.priority for t in controller.setup.tasks])
    binding = priorities == priorities.min()
    solve = partial(controller.ik_once, targets, space.start, TOLERANCE)

    def is_acceptable(found: IKResult) -> bool:
        """Lower priorities are met as far as they can be."""
        meets_the_highest = found.errors[binding].max() <= TOLERANCE
        return bool(found.solved or (meets_the_highest and space.is_clear(found.q)))

    first = solve(0, 0)
    # Among obstacles, it may take more restarts to find a clear posture.
    for _ in range(ANSWERS // 4):
        if first.blocking and not is_acceptable(first):
            first = solve(RESTART_STRIDE * space.draw(), 0)
    if not is_acceptable(first):
        raise _unreached(controller, first, binding)
    count, iterations = (ANSWERS, ITERATIONS) if first.solved else (ANSWERS // 4, 0)
    postures = [first.q]
    while True:
        others = (solve(RESTART_STRIDE * space.draw(), iterations) for _ in range(count))
        postures += [one.q for one in others if (one.solved if iterations else is_acceptable(one))]
        yield space.nearest_first(np.reshape(postures, (-1, n)))
        postures = []


def _unreached(controller: Controller, found: IKResult, binding: Any) -> InputError:
    if pair := found.blocking:
        return GoalInContact(
            "every posture that was found at the goal is in contact or inside the margin. "
            f"The best has {pair[0]} against {pair[1]}",
            pair,
        )
    task = int((found.errors * binding).argmax())
    which = f"task[{task}]" if len(binding) > 1 else "it"
    cause = "the goal is out of reach"
    if is_differential(controller.arm):
        cause = f"{NO_DRIVING}, and {cause} from where the base stands"
    elif not controller.setup.free.all():
        cause += " of the joints that are not locked"
    return GoalOutOfReach(
        f"{cause}: the closest posture found misses {which} by "
        f"{found.errors[task]:.3g}, in metres and radians together"
    )


def _other_turn(space: Space, postures: Array, turning: Any) -> Array:
    """One of them with a joint a whole turn away, since the short way round may be blocked."""
    arm, q = space.controller.arm, postures[space.draw() % len(postures)].copy()
    j = space.free[space.draw() % len(space.free)]
    q[j] += np.copysign(2 * np.pi, space.start[j] - q[j])
    return np.array([q]) if turning[j] and arm.q_min[j] <= q[j] <= arm.q_max[j] else postures[:0]
