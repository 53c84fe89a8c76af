"""Self-collision against mink: the Panda's tick, and how often each arrives near its own body."""

import sys
from pathlib import Path
from time import perf_counter_ns as clock
from typing import Any

import mink
import mujoco
import numpy as np
import pinocchio
from bare_robots import DT, START, TIP
from streams import Array
from tick_race import circle
from timing import Ticks, print_table, race

import armqp

sys.path.append(str(Path(__file__).parents[1] / "tests" / "sweeps"))
import contact_sweep


class MinkRobot:
    """The judge's own joints, shapes and pairs. MuJoCo takes each mesh's convex hull."""

    def __init__(self, judge: Any) -> None:
        arm, spec = judge.arm, mujoco.MjSpec()
        spec.compiler.degree, spec.compiler.boundmass, spec.compiler.boundinertia = False, 0.1, 0.1
        model, data, bodies = judge.model, judge.model.createData(), {0: spec.worldbody}
        pinocchio.framesForwardKinematics(model, data, judge.whole(np.zeros(arm.n)))

        def place(joint: int, pose: Any) -> dict[str, Array]:
            local = data.oMi[judge.carrier(joint)].inverse() * pose
            return {
                "pos": local.translation,
                "quat": np.roll(pinocchio.Quaternion(local.rotation).coeffs(), 1),
            }

        for j, joint in enumerate(judge.ids):
            above = model.parents[joint]
            bodies[joint] = bodies[judge.carrier(above)].add_body(**place(above, data.oMi[joint]))
            axis = pinocchio.computeJointJacobian(
                model, model.createData(), pinocchio.neutral(model), joint
            )
            span = [arm.q_min[j], arm.q_max[j]]
            bodies[joint].add_joint(
                name=arm.joint_names[j], axis=axis[3:, model.idx_vs[joint]], range=span
            )
        for tip in arm.tips:
            joint = model.frames[frame := model.getFrameId(tip)].parentJoint
            bodies[judge.carrier(joint)].add_site(name=tip, **place(joint, data.oMf[frame]))
        for i, one in enumerate(judge.shapes.geometryObjects):
            where = place(one.parentJoint, data.oMi[one.parentJoint] * one.placement)
            bodies[judge.carrier(one.parentJoint)].add_geom(
                name=str(i), **where, **_geom(spec, i, one.geometry)
            )
        self.model, self.tips = spec.compile(), arm.tips
        pairs = [([str(pair.first)], [str(pair.second)]) for pair in judge.shapes.collisionPairs]
        self.limits = [
            mink.ConfigurationLimit(self.model),
            mink.VelocityLimit(self.model, dict(zip(arm.joint_names, arm.qd_max, strict=True))),
            mink.CollisionAvoidanceLimit(self.model, pairs, collision_detection_distance=0.05),
        ]

    def tasks(self, turning: float, **options: float) -> list[Any]:
        return [mink.FrameTask(tip, "site", 1.0, turning, **options) for tip in self.tips]

    def arrives(self, judge: Any, seed: int) -> dict[str, bool]:
        q, targets = judge.case(seed)
        configuration, touched = mink.Configuration(self.model, q), False
        tasks = self.tasks(seed % 2, gain=0.2, lm_damping=1.0)
        for task, target in zip(tasks, targets, strict=True):
            task.set_target(mink.SE3.from_matrix(target))
        for _ in range(round(contact_sweep.SECONDS / contact_sweep.DT)):
            try:
                qd = mink.solve_ik(
                    configuration, tasks, contact_sweep.DT, "daqp", 1e-6, limits=self.limits
                )
            except mink.NoSolutionFound:
                break
            configuration.integrate_inplace(qd, contact_sweep.DT)
            touched = touched or judge.touches(configuration.q)
            error = max(np.linalg.norm(t.compute_error(configuration) * t.cost) for t in tasks)
            if error < 1e-3 or abs(qd).max() < 1e-4:
                return {"arrived": error < 1e-3, "touched": touched}
        return {"arrived": False, "touched": touched}


def _geom(spec: Any, number: int, shape: Any) -> dict[str, Any]:
    kinds = mujoco.mjtGeom
    if hasattr(shape, "halfSide"):
        return {"type": kinds.mjGEOM_BOX, "size": shape.halfSide}
    if hasattr(shape, "halfLength"):
        return {"type": kinds.mjGEOM_CYLINDER, "size": [shape.radius, shape.halfLength, 0]}
    if hasattr(shape, "radius"):
        return {"type": kinds.mjGEOM_SPHERE, "size": [shape.radius, 0, 0]}
    spec.add_mesh(name=str(number), uservert=shape.vertices().ravel())
    return {"type": kinds.mjGEOM_MESH, "meshname": str(number)}


def with_armqp(arm: armqp.Arm, poses: Array) -> Ticks:
    step, q = armqp.Controller(arm, DT, self_collision=True).step, START
    twists = np.pad(np.diff(poses[:, :3, 3], axis=0) / DT, ((0, 0), (0, 3)))
    for target, twist in zip(poses, twists, strict=False):
        began = clock()
        qd = step(q, target, twist).qd
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def with_mink(robot: MinkRobot, poses: Array) -> Ticks:
    configuration, q, (task,) = mink.Configuration(robot.model, START), START, robot.tasks(1)
    for target in map(mink.SE3.from_matrix, poses[1:]):
        began = clock()
        task.set_target(target)
        configuration.update(q)
        qd = mink.solve_ik(configuration, [task], DT, "daqp", 1e-12, limits=robot.limits)
        elapsed = clock() - began
        yield elapsed, (q := q + DT * qd)


def run(rounds: int) -> None:
    judge = contact_sweep.judge_of("panda")
    arm, robot = judge.arm.with_limits(qdd_max=np.inf), MinkRobot(judge)
    poses = circle(armqp.load_arm(judge.urdf, TIP))
    timings = race(
        {"armqp": lambda: with_armqp(arm, poses), "mink": lambda: with_mink(robot, poses)}, rounds
    )
    rows = [["Controller", "p50 (µs)", "p99", "p99.9", "Over armqp: p50"]]
    rows += [
        [name, *t.cells(), f"{t.p50 / timings['armqp'].p50:.0f}x"] for name, t in timings.items()
    ]
    print_table("Tick: the Panda's circle with self-collision", rows)


def arrivals(count: int) -> None:
    rows = [["Robot", "armqp: arrived", "touched", "mink: arrived", "touched"]]
    for name in contact_sweep.ROBOTS:
        judge, ours = contact_sweep.judge_of(name), contact_sweep.contact_sweep(name, count)
        robot = MinkRobot(judge)
        theirs = [robot.arrives(judge, seed) for seed in range(count)]
        keys = ("arrived", "touched")
        counts = [*(ours[key] for key in keys), *(sum(one[key] for one in theirs) for key in keys)]
        rows.append([name, *map(str, counts)])
    print_table(f"{count} targets close to the body", rows)
