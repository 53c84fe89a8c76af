"""Each kind of task against the peers that have it, on the Panda of the plain tick's race.

The joints follow a straight line. The gaze stays on a point while the tip circles. The coupling
holds one joint to half of another's speed, and the bases drive off under the circle. Targets are
fresh arrays on each tick.

PlaCo has no task that looks at a point, so it is handed the direction, worked out beforehand. It
couples joints with its gear task. Its planar base is three plain joints, and its differential base
has two wheel tasks.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any

import mink
import mujoco
import numpy as np
import pink
import pinocchio
import placo
from bare_robots import DT, START, TIP, with_the_peers_limits, write_seven_joint_panda
from streams import Array
from tick_race import DAMPING, SECONDS, circle
from timing import Ticks, print_table, race

import armqp

SHARES = np.linspace(0, 1, round(SECONDS / DT) + 1)
SHARES = SHARES**3 * (10 - 15 * SHARES + 6 * SHARES**2)
JOINT_PATH = START + np.outer(SHARES, [0.8, 0.5, -0.6, 0.7, 0.5, -0.4, -1.0])
# The third joint turns half as fast as the first.
COUPLING = np.array([[0.5, 0, -1, 0, 0, 0, 0]])
DRIVE, WHEEL_RADIUS, TRACK = np.array([0.7, 0.2, 0]), 0.1, 0.4


def fresh(values: Array) -> Iterator[Array]:
    """A loop has just worked its target out. Reading a long table would add a cache miss to all."""
    return (value.copy() for value in values)


def ours(arm: armqp.Arm, tasks: Any, start: Array, targets: Any, twists: Any) -> Ticks:
    step, q = armqp.Controller(arm, DT, tasks).step, start
    for target, twist in zip(targets, twists, strict=False):
        began = clock()
        qd = step(q, target, twist).qd
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def twists_of(poses: Array) -> Array:
    return np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))


def placo_for(urdf: Path, names: Any, start: Array, fixed: bool = True) -> tuple[Any, Any]:
    robot = placo.RobotWrapper(str(urdf), placo.Flags.ignore_collisions)
    for name, angle in zip(names, start, strict=True):
        robot.set_joint(name, angle)
    robot.update_kinematics()
    solver = placo.KinematicsSolver(robot)
    solver.mask_fbase(fixed)
    solver.enable_joint_limits(True)
    solver.enable_velocity_limits(True)
    solver.dt = DT
    return robot, solver


def with_pink(urdf: Path, start: Array, make: Callable[[Any], list[Any]], targets: Any) -> Ticks:
    """The first task gets the targets."""
    model = pinocchio.buildModelFromUrdf(str(urdf))
    configuration, q = pink.Configuration(model, model.createData(), start), start
    tasks = make(configuration)
    for target in targets:
        began = clock()
        tasks[0].set_target(target)
        configuration.update(q)
        qd = pink.solve_ik(configuration, tasks, DT, "daqp", DAMPING, safety_break=False)
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def with_mink(urdf: Path, start: Array, make: Callable[[Any], list[Any]], targets: Any) -> Ticks:
    model, arm = mujoco.MjModel.from_xml_path(str(urdf)), armqp.load_arm(urdf, TIP)
    speeds = dict(zip(arm.joint_names, arm.qd_max, strict=True))
    limits = [mink.ConfigurationLimit(model), mink.VelocityLimit(model, speeds)]
    configuration, q, tasks = mink.Configuration(model, start), start, make(model)
    for target in targets:
        began = clock()
        tasks[0].set_target(target)
        configuration.update(q)
        qd = mink.solve_ik(configuration, tasks, DT, "daqp", DAMPING, limits=limits)
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


Race = tuple[dict[str, Callable[[], Ticks]], Callable[[Array], float]]
"""The contenders, and the largest error of a motion."""


def joints(urdf: Path, arm: armqp.Arm) -> Race:
    def with_placo() -> Ticks:
        """A joint task needs no kinematics, so it is spared them."""
        robot, solver = placo_for(urdf, arm.joint_names, START)
        task = solver.add_joints_task()
        task.configure("joints", "soft", 1.0)
        aim, solve = task.set_joints, solver.solve
        for goal in (dict(zip(arm.joint_names, q.tolist(), strict=True)) for q in JOINT_PATH[1:]):
            began = clock()
            aim(goal)
            solve(True)
            yield clock() - began, robot.state.q[7:]

    speeds, goals = np.diff(JOINT_PATH, axis=0) / DT, JOINT_PATH[1:]
    return {
        "armqp": lambda: ours(arm, armqp.JointTask(), START, fresh(JOINT_PATH), fresh(speeds)),
        "PlaCo": with_placo,
        "Pink": partial(with_pink, urdf, START, lambda _: [pink.PostureTask(1.0)], goals),
        "mink": partial(with_mink, urdf, START, lambda m: [mink.PostureTask(m, 1.0)], goals),
    }, lambda motion: abs(motion - goals).max()


def gaze(urdf: Path, arm: armqp.Arm) -> Race:
    poses, start = circle(arm), arm.fk(START)
    point = start[:3, 3] + 1.0 * start[:3, 2]

    def with_placo() -> Ticks:
        """It aligns an axis with a direction. Those are worked out for it beforehand."""
        robot, solver = placo_for(urdf, arm.joint_names, START)
        place = solver.add_position_task(TIP, start[:3, 3])
        look = solver.add_axisalign_task(TIP, np.eye(3)[2], start[:3, 2])
        place.configure("place", "soft", 1.0), look.configure("look", "soft", 1.0)
        ways = point - poses[1:, :3, 3]
        ways /= np.linalg.norm(ways, axis=1, keepdims=True)
        update, solve = robot.update_kinematics, solver.solve
        for target, way in zip(fresh(poses[1:, :3, 3]), fresh(ways), strict=True):
            began = clock()
            place.target_world, look.targetAxis_world = target, way
            update()
            solve(True)
            yield clock() - began, robot.state.q[7:]

    def of_mink(_: Any) -> list[Any]:
        look = mink.LookAtTask(TIP, "body")
        look.set_target(point)
        return [mink.FrameTask(TIP, "body", position_cost=1.0, orientation_cost=0.0), look]

    def of_armqp(priority: int) -> Ticks:
        tasks = [armqp.Task(TIP, "position"), armqp.LookAt(TIP, priority=priority)]
        twists = ([twist, None] for twist in fresh(twists_of(poses)))
        return ours(arm, tasks, START, ([pose, point] for pose in fresh(poses)), twists)

    def error(motion: Array) -> float:
        reached = np.array([arm.fk(q) for q in motion])
        ways = point - reached[:, :3, 3]
        sines = np.cross(reached[:, :3, 2], ways / np.linalg.norm(ways, axis=1, keepdims=True))
        return max(abs(sines).max(), abs(reached[:, :3, 3] - poses[1:, :3, 3]).max())

    return {
        "armqp": partial(of_armqp, 1),
        "armqp, two priorities": partial(of_armqp, 2),
        "PlaCo": with_placo,
        "mink": partial(with_mink, urdf, START, of_mink, [*map(mink.SE3.from_matrix, poses[1:])]),
    }, error


def with_placo_frame(robot: Any, solver: Any, poses: Array, answer: Callable[[], Array]) -> Ticks:
    task = solver.add_frame_task(TIP, poses[0])
    task.configure("tip", "soft", 1.0, 1.0)
    update, solve = robot.update_kinematics, solver.solve
    for target in fresh(poses[1:]):
        began = clock()
        task.T_world_frame = target
        update()
        solve(True)
        yield clock() - began, answer()


def tip_error(arm: armqp.Arm, poses: Array, motion: Array) -> float:
    return abs([arm.fk(q)[:3, 3] for q in motion] - poses[1:, :3, 3]).max()


def rows(urdf: Path, arm: armqp.Arm) -> Race:
    poses, (first, _, third, *_) = circle(arm), arm.joint_names

    def with_placo() -> Ticks:
        robot, solver = placo_for(urdf, arm.joint_names, START)
        gear = solver.add_gear_task()
        gear.configure("gear", "soft", 1.0)
        gear.set_gear(third, first, 0.5)
        return with_placo_frame(robot, solver, poses, lambda: robot.state.q[7:])

    def of_pink(configuration: Any) -> list[Any]:
        coupling = pink.tasks.JointCouplingTask([first, third], [0.5, -1], 1.0, configuration)
        return [pink.FrameTask(TIP, position_cost=1.0, orientation_cost=1.0), coupling]

    def of_armqp(priority: int) -> Ticks:
        tasks, pair = [armqp.Task(TIP), armqp.RowTask(1, priority)], (COUPLING, np.zeros(1))
        twists = ([twist, None] for twist in fresh(twists_of(poses)))
        return ours(arm, tasks, START, ([pose, pair] for pose in fresh(poses)), twists)

    return {
        "armqp": partial(of_armqp, 1),
        "armqp, two priorities": partial(of_armqp, 2),
        "PlaCo": with_placo,
        "Pink": partial(with_pink, urdf, START, of_pink, [*map(pinocchio.SE3, poses[1:])]),
    }, lambda motion: max(tip_error(arm, poses, motion), abs(motion @ COUPLING.T).max())


def _with_more(urdf: Path, name: str, joints: list[tuple[str, ...]]) -> Path:
    """Each joint is its name, type, parent, child, axis, origin, roll and speed limit."""
    text = "".join(
        f'<link name="{parent if child == "panda_link0" or kind != "continuous" else child}">'
        '<inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
        f'</inertial></link><joint name="{joint}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/><axis xyz="{axis}"/><origin xyz="{origin}" rpy="{roll} 0 0"/>'
        f'<limit lower="-99" upper="99" effort="1" velocity="{speed}"/></joint>'
        for joint, kind, parent, child, axis, origin, roll, speed in joints
    )
    (file := urdf.with_name(name)).write_text(
        urdf.read_text().replace("<mujoco>", text + "<mujoco>")
    )
    return file


def _drive(arm: armqp.Arm) -> Array:
    poses = np.tile(arm.fk(START), (len(SHARES), 1, 1))
    poses[:, :3, 3] += np.outer(SHARES, DRIVE)
    return poses


def planar_base(urdf: Path, arm: armqp.Arm) -> Race:
    """The peers get the base as three more joints, with a limit on each and no cap on the speed."""
    poses, start, rover = _drive(arm), np.r_[0, 0, 0, START], arm.with_mobile_base("planar")
    more = [
        ("base_x", "prismatic", "floor", "slide", "1 0 0", "0 0 0", "0", "0.5"),
        ("base_y", "prismatic", "slide", "table", "0 1 0", "0 0 0", "0", "0.5"),
        ("base_yaw", "revolute", "table", "panda_link0", "0 0 1", "0 0 0", "0", "1"),
    ]
    file = _with_more(urdf, "planar.urdf", more)

    def with_placo() -> Ticks:
        robot, solver = placo_for(file, rover.joint_names, start)
        return with_placo_frame(robot, solver, poses, lambda: robot.state.q[7:])

    return {
        "armqp": lambda: ours(rover, "pose", start, fresh(poses), fresh(twists_of(poses))),
        "PlaCo": with_placo,
        "Pink": partial(
            with_pink,
            file,
            start,
            lambda _: [pink.FrameTask(TIP, 1.0, 1.0)],
            [*map(pinocchio.SE3, poses[1:])],
        ),
        "mink": partial(
            with_mink,
            file,
            start,
            lambda _: [mink.FrameTask(TIP, "body", 1.0, 1.0)],
            [*map(mink.SE3.from_matrix, poses[1:])],
        ),
    }, partial(tip_error, rover, poses)


def differential_base(urdf: Path, arm: armqp.Arm) -> Race:
    """PlaCo gets a floating base on two rolling wheels, and a task that keeps it upright."""
    poses, rover = _drive(arm), arm.with_mobile_base("differential")
    speed = str(0.5 / WHEEL_RADIUS)
    wheels = [
        (side, "continuous", "panda_link0", f"{side}_wheel", "0 0 1", f"0 {y} {WHEEL_RADIUS}",
         str(-np.pi / 2), speed)
        for side, y in (("left", TRACK / 2), ("right", -TRACK / 2))
    ]  # fmt: skip
    file = _with_more(urdf, "wheels.urdf", wheels)
    file.write_text(file.read_text().replace('"continuous"', '"revolute"'))

    def with_placo() -> Ticks:
        robot, solver = placo_for(file, arm.joint_names, START, fixed=False)
        for side in ("left", "right"):
            solver.add_wheel_task(side, WHEEL_RADIUS, False).configure(side, "soft", 10.0)
        upright = solver.add_orientation_task("panda_link0", np.eye(3))
        upright.configure("upright", "soft", 10.0)
        upright.mask.set_axises("xy", "task")

        def answer() -> Array:
            base = robot.get_T_world_fbase()
            yaw = np.arctan2(base[1, 0], base[0, 0])
            return np.array([*base[:2, 3], yaw, *map(robot.get_joint, arm.joint_names)])

        return with_placo_frame(robot, solver, poses, answer)

    return {
        "armqp": lambda: ours(
            rover, "pose", np.r_[0, 0, 0, START], fresh(poses), fresh(twists_of(poses))
        ),
        "PlaCo": with_placo,
    }, partial(tip_error, rover, poses)


RACES = {
    "Joints": joints,
    "Position and gaze": gaze,
    "Pose and coupled joints": rows,
    "Pose, planar base": planar_base,
    "Pose, differential base": differential_base,
}


def run(rounds: int) -> None:
    table = [["Tasks", "Controller", "p50 (µs)", "p99", "Over armqp: p50", "Largest error"]]
    with tempfile.TemporaryDirectory() as folder:
        urdf = write_seven_joint_panda(Path(folder))
        for title, make in RACES.items():
            contenders, error = make(urdf, with_the_peers_limits(urdf))
            timings = race(contenders, rounds)
            for name, timing in timings.items():
                ratio, worst = timing.p50 / timings["armqp"].p50, error(np.array(timing.answers))
                cells = *timing.cells()[:2], f"{ratio:.1f}x", f"{worst:.1e}"
                table.append([title * (name == "armqp"), name, *cells])
    print_table("The other kinds of task", table)
