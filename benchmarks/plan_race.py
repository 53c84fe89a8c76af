"""Planning in MotionBenchMaker's scenes, against OMPL on Pinocchio and coal, and against VAMP.

Each line of the file is JSON, with a `name`, a `start`, a `goal` and `obstacles`. An obstacle has a
`type`, `xyz`, `xyzw` and `size`. The race keeps the problems that start and end 4 mm clear on the
real meshes, and inside the joint limits. The margin is 2 mm, and self-collision is on.

OMPL's RRT-Connect gets the best of meshes or hulls, a broad phase or none, and four ranges. Its
set-up is not timed, and armqp's is. It checks a posture every 1/32 rad, where armqp proves each
edge. VAMP also samples its edges, and runs if `vamp-planner` is installed.
"""

import importlib.util
import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import coal
import numpy as np
import pinocchio
from ompl import base, geometric, util
from scipy.spatial.transform import Rotation
from timing import print_table

import armqp
from armqp.planning._plan import clear_paths, require_planner
from armqp.planning._space import Space

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sweeps"))
from meshes import Contacts
from planning_scenes import CLEAR, MARGIN, Problem, panda, problems

TIME_LIMIT = 1.0
# The peers get longer, so that their medians are of whole searches.
PATIENCE = 5.0
# In radians: how far apart the peer checks the postures of an edge. It is VAMP's.
RESOLUTION = 1 / 32
# A contender does its set-up for a problem, and gives the call to time. That says if it succeeded.
Contender = Callable[[Problem, int], Callable[[], bool]]


def whole_plan(arm: Any, one: Problem, seed: int) -> Callable[[], bool]:
    controller, pose = armqp.Controller(arm, **one.options), arm.fk(one.goal)

    def call() -> bool:
        try:
            return bool(armqp.plan(controller, one.start, pose, TIME_LIMIT, seed=seed))
        except armqp.PlanError:
            return False

    return call


def search(arm: Any, to_pose: bool, one: Problem, seed: int) -> Callable[[], bool]:
    space = Space(armqp.Controller(arm, **one.options), one.start, seed)
    goal = arm.fk(one.goal) if to_pose else one.goal
    return lambda: (
        next(clear_paths(space, goal, time.perf_counter() + TIME_LIMIT), None) is not None
    )


def collision_test(arm: Any, one: Problem, hulls: bool, tree: bool) -> Callable[[Any], bool]:
    contacts = Contacts("franka", arm, one.obstacles, itself=True)
    model, shapes, data, q = contacts.model, contacts.shapes, contacts.data[0], contacts.q
    for shape in shapes.geometryObjects:
        if hulls and isinstance(shape.geometry, coal.BVHModelBase):
            shape.geometry.buildConvexRepresentation(False)
            shape.geometry = shape.geometry.convex
    placed = pinocchio.GeometryData(shapes)
    for request in placed.collisionRequests:
        request.security_margin, request.distance_upper_bound = MARGIN, 2 * MARGIN
        request.enable_contact = False
    collide = partial(pinocchio.computeCollisions, model, data, shapes, placed, q, True)
    if tree:
        manager = pinocchio.BroadPhaseManager_DynamicAABBTreeCollisionManager(model, shapes, placed)
        collide = partial(pinocchio.computeCollisions, model, data, manager, q, True)

    # The broad phase only points at the shapes and their places, so they are held here.
    def is_clear(state: Any, held: Any = (shapes, placed)) -> bool:
        q[:7] = state[0:7]
        return not collide()

    return is_clear


def by_ompl(
    arm: Any, hulls: bool, tree: bool, reach: float, one: Problem, seed: int
) -> Callable[[], bool]:
    util.setLogLevel(util.LogLevel.LOG_NONE)
    util.RNG.setSeed(seed + 1)
    states, bounds = base.RealVectorStateSpace(arm.n), base.RealVectorBounds(arm.n)
    for j in range(arm.n):
        bounds.setLow(j, arm.q_min[j])
        bounds.setHigh(j, arm.q_max[j])
    states.setBounds(bounds)
    information = base.SpaceInformation(states)
    information.setStateValidityChecker(collision_test(arm, one, hulls, tree))
    information.setStateValidityCheckingResolution(RESOLUTION / states.getMaximumExtent())
    information.setup()
    start, goal = information.allocState(), information.allocState()
    start[0 : arm.n], goal[0 : arm.n] = one.start.tolist(), one.goal.tolist()
    problem, planner = base.ProblemDefinition(information), geometric.RRTConnect(information)
    problem.setStartAndGoalStates(start, goal)
    planner.setRange(reach)
    planner.setProblemDefinition(problem)
    planner.setup()

    def call() -> bool:
        planner.solve(PATIENCE)
        return bool(problem.hasExactSolution())

    return call


def by_vamp(given: dict[str, Any], one: Problem, seed: int) -> Callable[[], bool]:
    """With its own reading of these scenes, and its own spheres for the Panda."""
    import vamp

    robot, planner, settings, _ = vamp.configure_robot_and_planner_with_kwargs("panda", "rrtc")
    settings.max_samples = 10_000  # Clearing room for the usual million takes longer than a search.
    shapes: dict[str, Any] = {"sphere": [], "cylinder": [], "box": []}
    for shape in given[one.name]["obstacles"]:
        size, angles = shape["size"], Rotation.from_quat(shape["xyzw"]).as_euler("xyz")
        shapes[shape["type"]].append(
            {"name": "", "position": shape["xyz"], "orientation_euler_xyz": angles}
            | {"half_extents": np.divide(size, 2), "length": size[0], "radius": size[1]}
        )
    scene = vamp.problem_dict_to_vamp(shapes | {"problem": one.name.split("-")[0]})
    draws = robot.halton()
    draws.skip(10_000 * seed)
    ends = one.start.astype(np.float32), one.goal.astype(np.float32)
    return lambda: planner(*ends, scene, settings, draws).solved


def race(contenders: dict[str, Contender], cases: list[Problem], seeds: int) -> dict[str, Any]:
    """Rows of milliseconds and success. The contenders take turns at each problem."""
    found: dict[str, Any] = {name: [] for name in contenders}
    for seed in range(seeds):
        for one in cases:
            for name, contender in contenders.items():
                call, start = contender(one, seed), time.perf_counter()
                solved = call()
                found[name].append((1e3 * (time.perf_counter() - start), solved))
    return {name: np.array(rows) for name, rows in found.items()}


def ompl_at_its_best(arm: Any, pilot: list[Problem]) -> dict[str, Contender]:
    def best(choices: list[tuple[bool, bool, float]]) -> tuple[bool, bool, float]:
        times = race({str(one): partial(by_ompl, arm, *one) for one in choices}, pilot, 1)
        return min(choices, key=lambda one: np.log(times[str(one)][:, 0]).mean())

    hulls, tree, _ = best([(hulls, tree, 0.4) for hulls in (True, False) for tree in (True, False)])
    reach = best([(hulls, tree, reach) for reach in (0.125, 0.25, 0.5, 1)])[2]
    settings = f"{'hulls' if hulls else 'meshes'}, {'broad phase, ' * tree}range {reach:g}"
    return {f"OMPL, Pinocchio and coal ({settings})": partial(by_ompl, arm, hulls, tree, reach)}


def run(file: Path, seeds: int) -> None:
    require_planner()
    arm = panda()
    cases = [one for one in problems(file, arm) if min(one.real) >= CLEAR]
    cases = [one for one in cases if (one.goal == one.goal.clip(arm.q_min, arm.q_max)).all()]
    contenders: dict[str, Contender] = {"armqp, search": partial(search, arm, False)}
    contenders |= ompl_at_its_best(arm, cases[::4])
    if importlib.util.find_spec("vamp"):
        given = {one["name"]: one for one in map(json.loads, file.read_text().splitlines())}
        contenders["VAMP"] = partial(by_vamp, given)
    contenders["armqp, IK and search to a pose"] = partial(search, arm, True)
    contenders["armqp, the whole plan to a pose"] = partial(whole_plan, arm)
    found = race(contenders, cases, seeds)
    own = np.percentile(found["armqp, search"][:, 0], [50, 95])
    rows = [["Planner", "Solved in 1 s", "p50 (ms)", "p95", "Over armqp's search: p50", "p95"]]
    for name, (times, solved) in ((name, rows.T) for name, rows in found.items()):
        spent, count = np.percentile(times, [50, 95]), int(solved[times < 1e3 * TIME_LIMIT].sum())
        ratios = (f"{ratio:.3g}x" for ratio in spent / own)
        rows.append([name, str(count), *(f"{value:.3g}" for value in spent), *ratios])
    print_table(f"Planning: {len(cases)} problems with {seeds} seeds each", rows)
