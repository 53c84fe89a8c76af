"""Other starts to try for a run that failed."""

from collections.abc import Iterator

import numpy as np

from armqp._checks import Array
from armqp.arms._arm import whole_turns
from armqp.planning._dexterity import Dexterity, seed_postures
from armqp.planning._settling import FROM_AFAR, ON_PATH, settle, settle_along, settling_controller
from armqp.runs.verdict._rehearsal import path_outline
from armqp.sim._carrying import held_at
from armqp.sim._planned import as_goal
from armqp.sim._resolved import ResolvedScenario
from armqp.sim._tracks import targets_of

SEARCHED, OFFERED = 48, 4
# In radians. Postures that differ by less are one.
SAME_POSTURE = 0.1
# How far toward a random posture each round of the search goes.
SHARES = (0.3, 0.6, 0.85)

Start = list[float] | str


def into_range(scenario: ResolvedScenario) -> Iterator[Start]:
    """With whole turns added or taken off, as degrees, or at the nearest ends of the ranges."""
    arm, start = scenario.arm, scenario.start
    sides = (start < arm.q_min).astype(int) - (start > arm.q_max)
    if not sides.any():
        return
    turned = start + 2 * np.pi * sides * whole_turns(arm)
    as_degrees = np.where(arm.prismatic, start, np.radians(start))
    for q in [turned, *[as_degrees] * bool(abs(start).max() > 2 * np.pi)]:
        if ((arm.q_min <= q) & (q <= arm.q_max)).all():
            yield _as_typed(scenario, q, 4)
    yield _as_typed(scenario, start, 3)


def at_the_same_pose(scenario: ResolvedScenario, task: int) -> Iterator[Start]:
    """Postures at the path's first pose from which it can be followed, the most dexterous first.
    For targets that jump, that pose is the start's own."""
    solver = settling_controller(scenario.arm, scenario.options)
    times, poses = path_outline(scenario)
    for k, track in enumerate(scenario.tracks):
        if track.shape == "targets":
            poses[0, k] = track.origin
    poses, jumps = targets_of(scenario.tracks, poses, times), scenario.tracks[task].jumps
    solver.set_loads(held_at(scenario.carries))
    dexterity = Dexterity(scenario.probe, task, scenario.start)
    seen, good = list[Array](), list[tuple[float, Array]]()
    for seed in seed_postures(solver, scenario.start, SEARCHED):
        seed = solver.ik(as_goal(solver, poses[0]), seed).q
        q, command = settle(solver, seed, poses[0], FROM_AFAR)
        if command.error > ON_PATH or any(abs(q - other).max() < SAME_POSTURE for other in seen):
            continue
        seen.append(q)
        tolerance = scenario.tracks[task].check.position_tolerance
        worst, postures = settle_along(solver, q, poses, tolerance, jumps)
        if worst <= tolerance:
            good.append((min(map(dexterity.of, postures[::4])), q))
        if len(good) == 2 * OFFERED:
            break
    for _, q in sorted(good, key=lambda one: -one[0])[:OFFERED]:
        yield _as_typed(scenario, q, 4)


def anywhere(scenario: ResolvedScenario, task: int) -> Iterator[Start]:
    """The arm's named poses, then clear and dexterous postures ever further from the start."""
    arm, controller = scenario.arm, scenario.controller()
    dexterity, poses = Dexterity(controller, task, scenario.start), arm.poses
    inside = [n for n, q in poses.items() if ((arm.q_min <= q) & (q <= arm.q_max)).all()]
    named = [name for name in inside if not np.allclose(poses[name], scenario.start)]
    yield from sorted(named, key=lambda name: -dexterity.of(poses[name]))[: OFFERED // 2]
    centre = scenario.start.clip(arm.q_min, arm.q_max)
    steps = np.array(list(seed_postures(controller, centre, SEARCHED))[1:]) - centre
    for share in SHARES:
        clear = [q for q in centre + share * steps if controller.clearance(q) > 0]
        for q in sorted(clear, key=lambda q: -dexterity.of(q))[:OFFERED]:
            yield _as_typed(scenario, q, 2)


def _as_typed(scenario: ResolvedScenario, q: Array, decimals: int) -> list[float]:
    """Rounded, and still inside the ranges."""
    arm, step = scenario.arm, 10.0**-decimals
    inside = np.round(q.clip(arm.q_min + step, arm.q_max - step), decimals)
    free = (scenario.setup.free > 0) & (arm.q_max - arm.q_min > 2 * step)
    return list((np.where(free, inside, scenario.start) + 0.0).tolist())
