"""Pink and mink on armqp, sent toward random targets in reach or not, until they rest on limits.

`python tests/sweeps/back_end_sweep.py 100000` runs that many ticks of each.
"""

import sys
from collections import Counter
from importlib.metadata import distribution
from xml.etree import ElementTree

import mink
import mujoco
import numpy as np
import pink
import pinocchio

import armqp

TIPS = {
    "panda.urdf": "panda_hand",
    "ur5_robot.urdf": "wrist_3_link",
    "xarm7.urdf": "link7",
    "so101.urdf": "gripper_link",
}
TICKS_PER_TARGET, TARGETS_PER_RUN = 250, 4


def urdf(name):
    return next(f for f in distribution("example-robot-data").files if f.name == name).locate()


def mujoco_model(file):
    """Without its meshes, and with every link kept as a body."""
    robot = ElementTree.parse(file).getroot()
    for link in robot.iter("link"):
        for shape in link.findall("visual") + link.findall("collision"):
            link.remove(shape)
    settings = '<mujoco><compiler fusestatic="false" balanceinertia="true"/></mujoco>'
    robot.append(ElementTree.fromstring(settings))
    return mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))


def random_pose(rng):
    turn = pinocchio.exp3(rng.normal(size=3))
    return pinocchio.SE3(turn, rng.uniform(-1, 1, 3) * rng.choice([0.3, 0.7, 2]))


class Pink:
    refusal = pink.exceptions.NoSolutionFound

    def __init__(self, name, rng, dt, turning, posture):
        model, self.dt = pinocchio.buildModelFromUrdf(str(urdf(name))), dt
        start = rng.uniform(model.lowerPositionLimit, model.upperPositionLimit)
        self.state = pink.Configuration(model, model.createData(), start)
        self.tasks = [pink.FrameTask(TIPS[name], 1.0, turning), pink.PostureTask(posture)]
        self.tasks[1].set_target(start)

    def aim(self, pose):
        self.tasks[0].set_target(pose)

    def solve(self, solver):
        return pink.solve_ik(self.state, self.tasks, self.dt, solver, safety_break=False)


class Mink:
    refusal = mink.NoSolutionFound

    def __init__(self, name, rng, dt, turning, posture):
        model, self.dt = mujoco_model(urdf(name)), dt
        start = rng.uniform(*model.jnt_range.T)
        self.state = mink.Configuration(model, start)
        self.tasks = [
            mink.FrameTask(TIPS[name], "body", 1.0, turning),
            mink.PostureTask(model, posture),
        ]
        self.tasks[1].set_target(start)
        self.limits = [mink.ConfigurationLimit(model, gain=rng.choice([0.5, 0.95, 1.0]))]
        if rng.random() < 0.8:
            speeds = {model.joint(j).name: 2.0 for j in range(model.njnt)}
            self.limits.append(mink.VelocityLimit(model, speeds))

    def aim(self, pose):
        self.tasks[0].set_target(mink.SE3.from_matrix(pose.homogeneous))

    def solve(self, solver):
        return mink.solve_ik(self.state, self.tasks, self.dt, solver, limits=self.limits)


def one_run(library, seed):
    """Yields what became of each tick."""
    rng = np.random.default_rng(seed)
    name, dt = rng.choice(list(TIPS)), rng.choice([0.005, 0.02, 0.05])
    robot = library(name, rng, dt, rng.choice([0.0, 0.3, 1.0]), rng.choice([0.0, 1e-2, 1e-1]))
    for tick in range(TICKS_PER_TARGET * TARGETS_PER_RUN):
        if tick % TICKS_PER_TARGET == 0:
            robot.aim(random_pose(rng))
        try:
            qd = robot.solve("armqp")
            yield "at rest" if abs(qd).max() < 1e-9 else "moving"
        except library.refusal:
            try:
                qd = robot.solve("daqp")
                yield "raises alone"
            except library.refusal:
                yield "raises with DAQP too"
                continue
        robot.state.integrate_inplace(qd, dt)


def sweep(library, seeds):
    armqp.register_qpsolvers()
    return Counter(outcome for seed in seeds for outcome in one_run(library, seed))


if __name__ == "__main__":
    runs = -(-int(sys.argv[1]) // (TICKS_PER_TARGET * TARGETS_PER_RUN))
    tallies = {library.__name__: sweep(library, range(runs)) for library in (Pink, Mink)}
    for name, tally in tallies.items():
        print(name, tally.total(), dict(tally))
    sys.exit(any(tally["raises alone"] for tally in tallies.values()))
