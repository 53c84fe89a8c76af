"""Jerk, tool speed, tools, wrapped angles, uneven ticks and slow servos."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
from driving import circle, drive, moved
from numpy.testing import assert_allclose
from promises import sweep
from spatialmath import SE3

import armqp

PANDA = armqp.load_arm("panda").with_limits(qdd_max=np.inf)
SMOOTH = PANDA.with_limits(qdd_max=10, qddd_max=200)
LIMITS = [(2, 10, 5000), (2, 10, 100), (2, 10, 10), (1, 2, 30), (3, 50, 1000), (2, np.inf, 300)]


def one_joint(top, acceleration, jerk, end=np.inf):
    return armqp.planar_arm([1]).with_limits(
        q_max=end, qd_max=top, qdd_max=acceleration, qddd_max=jerk
    )


def optimum(limits, distance=None, start=(0, 0)):
    """Ruckig's time and end point, to rest at a distance or anywhere."""
    ruckig = pytest.importorskip("ruckig")  # It has no wheel for aarch64.
    given, found = ruckig.InputParameter(1), ruckig.Trajectory(1)
    given.max_velocity, given.max_acceleration, given.max_jerk = ([min(one, 1e6)] for one in limits)
    given.current_velocity, given.current_acceleration = [start[0]], [start[1]]
    given.target_position = [distance or 0]
    if distance is None:
        given.control_interface = ruckig.ControlInterface.Velocity
    ruckig.Ruckig(1).calculate(given, found)
    return found.duration, found.at_time(found.duration)[0][0]


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("start", [(0.9, 0), (0.5, 1.5), (0.05, -1.5), (-0.7, 1)])
def test_a_stop_is_as_short_as_ruckigs(limits, start):
    controller = armqp.Controller(one_joint(*limits), 0.001, "rz")
    controller.reset([start[0]], [start[1]])
    qd = np.array([controller.stop().qd[0] for _ in range(2000)])
    time, distance = optimum(limits, start=start)
    assert (np.flatnonzero(qd).max() + 2) * 0.001 == pytest.approx(time, abs=0.003)
    assert qd.sum() * 0.001 == pytest.approx(distance, abs=0.0015)


def time_to_the_limit(limits, distance, limit_time):
    controller = armqp.Controller(one_joint(*limits, distance), 0.001, "rz", limit_time=limit_time)
    q, twist = np.zeros(1), np.array([0, 0, 0, 0, 0, 9.0])
    for tick in range(20_000):
        q = q + 0.001 * (qd := controller.step_velocity(q, twist).qd)
        assert q[0] <= distance
        if distance - q[0] < 1e-5 and abs(qd[0]) < 1e-3:
            return tick * 0.001
    return np.inf


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("distance", [0.05, 0.5, 3])
def test_a_joint_reaches_its_limit_nearly_as_soon_as_ruckig(limits, distance):
    assert time_to_the_limit(limits, distance, 0.001) <= 1.15 * optimum(limits, distance)[0]


def test_a_path_within_the_jerk_limits_is_met_exactly():
    run = drive(armqp.Controller(SMOOTH), PANDA.home, circle(PANDA.fk(PANDA.home), 0.1, 3), 3)
    assert run.statuses == {"ok"} and run.error.max() < 1e-7


@pytest.mark.parametrize("slow_down", [False, True])
def test_jerk_limits_do_not_bend_a_jog(slow_down):
    controller, q, tips = (
        armqp.Controller(SMOOTH.with_limits(qddd_max=30), slow_down=slow_down),
        PANDA.home,
        [],
    )
    for tick in range(2000):
        q = (
            q
            + 0.001
            * (command := controller.step_velocity(q, [0, 0.25 * (tick < 1000), 0, 0, 0, 0])).qd
        )
        tips.append(PANDA.fk(q)[:3, 3])
    across = np.ptp(tips, axis=0)
    assert across[1] > 0.2 and max(across[[0, 2]]) < (1e-4 if slow_down else 3e-3)
    assert abs(command.qd).max() < 2e-8  # the solver's tolerance


@pytest.mark.parametrize("name", ["obstacles-jerk", "rest-jerk", "speed", "speed-jerk"])
def test_sweeps(name):
    assert sweep(name, 24)[0].keys() <= {"arrived", "creeps"}


@pytest.mark.parametrize("arm", [PANDA, PANDA.with_limits(qdd_max=5), SMOOTH])
def test_a_long_move_rides_the_speed_cap(arm):
    controller = armqp.Controller(arm, max_speed=0.25, objective="posture")
    run = drive(controller, arm.home, moved(arm.fk(arm.home), 0, 0.4, 0), 3)
    speeds = np.linalg.norm(np.diff([arm.fk(q)[:3, 3] for q in run.q], axis=0), axis=1) / 0.001
    assert 0.96 * 0.25 < np.median(speeds[:1500]) <= speeds.max() < 1.01 * 0.25
    assert "tool_speed" in run.statuses and run.last.error < 1e-6


def test_an_objective_gives_way_to_a_cap_before_the_task():
    arm, start = armqp.load_arm("planar6"), np.full(6, 0.4)
    controller = armqp.Controller(arm, task="xy", max_spin=0.05, objective=armqp.Posture(-start))
    run = drive(controller, start, arm.fk(start), 1)
    assert abs(run.qd.sum(axis=1)).max() == pytest.approx(0.05, rel=0.01)
    assert run.error.max() < 1e-6


def test_tools():
    tool = SE3(0.02, 0, 0.15) * SE3.Rx(0.5)
    tooled = SMOOTH.with_tool(tool)
    assert_allclose(tooled.fk(PANDA.home), PANDA.fk(PANDA.home) @ tool.A, atol=1e-15)
    controller = armqp.Controller(SMOOTH)
    target = moved(PANDA.fk(PANDA.home), 0, 0.3)
    before = drive(controller, PANDA.home, target, 0.2)
    controller.set_tool(SE3.Tz(1))
    controller.set_tool(tool)
    after = drive(controller, before.q[-1] + 0.001 * before.qd[-1], target, 4)
    assert abs(np.diff([*before.qd, *after.qd], 2, axis=0)).max() <= 200e-6 * (1 + 1e-6)
    assert_allclose(tooled.fk(after.q[-1]), target, atol=1e-6)


@pytest.mark.parametrize("objective", ["posture", "drift-free"])
@pytest.mark.parametrize("low", [-np.pi, 0])
def test_wrapped_feedback_gives_the_same_commands(objective, low):
    arm = armqp.planar_arm([0.4] * 4).with_limits(qd_max=3)
    plain, wrapped = (armqp.Controller(arm, 0.01, "xy", objective=objective) for _ in range(2))
    q = np.array([3.0, -0.2, 0.9, 0.9])
    start = arm.fk(q)
    for tick in range(1500):
        target = SE3.Rz(0.01 * tick).A @ start
        qd = plain.step(q, target).qd
        assert_allclose(wrapped.step((q - low) % (2 * np.pi) + low, target).qd, qd, atol=1e-6)
        q = q + 0.01 * qd
    assert abs(q).max() > 2 * np.pi


def test_moving_obstacles_keep_real_time():
    arm = armqp.planar_arm([1])
    ball = armqp.Sphere([0.5, 5, 0], 0, [0, -1, 0])
    controller, lengths = armqp.Controller(arm, 0.01, "xy", obstacles=[ball]), [0.02, 0.003, 0.03]
    for elapsed in (0.5, *lengths):
        command = controller.step([0], [1, 0], elapsed=elapsed)
    assert command.clearance == pytest.approx(5 - sum(lengths))
    for wrong in (0, -1, np.nan, "1"):
        with pytest.raises(armqp.InputError, match="elapsed"):
            controller.stop(elapsed=wrong)


def overshoot(arm, dt, lag, delay):
    controller = armqp.Controller(arm, dt, servo_lag=lag + delay)
    q, velocity, queue = arm.home, 0, [np.zeros(arm.n)] * round(delay / dt)
    target, furthest, decay = moved(arm.fk(q), 0, 0.1), -np.inf, np.exp(-dt / max(lag, 1e-9))
    for _ in range(round((1.5 + 25 * (lag + delay)) / dt)):
        queue.append(controller.step(q, target).qd)
        goal = queue.pop(0)
        q = q + goal * dt + (velocity - goal) * lag * (1 - decay)
        velocity = goal + (velocity - goal) * decay
        furthest = max(furthest, arm.fk(q)[1, 3] - target[1, 3])
    return furthest / 0.1


@pytest.mark.parametrize("arm", [PANDA, SMOOTH])
@pytest.mark.parametrize("total", [0.005, 0.02, 0.1, 0.2])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_a_slow_servo_does_not_overshoot(arm, total, share):
    assert abs(overshoot(arm, 0.005, share * total, (1 - share) * total)) < 0.02


class MujocoDrives:
    """Velocity servos, sampled after one to six steps of the physics. Also the operator."""

    def __init__(self, arm, urdf):
        spec = mujoco.MjSpec.from_file(str(urdf))
        spec.option.timestep, spec.option.integrator = (
            0.001,
            mujoco.mjtIntegrator.mjINT_IMPLICITFAST,
        )
        for body in spec.bodies:
            body.gravcomp = 1
        for name in arm.joint_names:
            spec.joint(name).actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
            spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT).set_to_velocity(
                kv=150
            )
        self.model = spec.compile()
        self.data, self.rng = mujoco.MjData(self.model), np.random.default_rng(0)
        self.data.qpos[:] = [0, 0, 0.3, 0, 0.8, 0]
        self.data.qvel[0] = self.data.ctrl[0] = 0.2
        self.start, self.log = arm.fk(self.data.qpos), []

    def read(self):
        mujoco.mj_step(self.model, self.data, self.rng.choice([1, 2, 2, 2, 3, 6]))
        return self.data.time, self.data.qpos.copy(), self.data.qvel.copy()

    def send(self, qd):
        self.data.ctrl[:] = qd
        self.log.append((self.data.time, self.data.qpos.copy(), qd))

    def newest(self):
        """Silent from 0.5 s, NaN from 1.5 s to 2 s, and done in the middle of a move at 5.5 s."""
        now = self.data.time
        target = moved(self.start, 0, 0.3 * (now < 5) if not 1.5 < now < 2 else np.nan)
        return 0.5 if 0.5 < now < 1 else now, target

    @property
    def done(self):
        return self.data.time > 5.5


def test_the_loop_of_the_manual_on_mujocos_servos():
    root, names = Path(__file__).parents[2], {"armqp": armqp}
    page = (root / "docs" / "real-arm.md").read_text().split("## Velocity drives")[1]
    exec(page.split("```")[1].removeprefix("python"), names)
    urdf = root / "examples" / "robot.urdf"
    arm = armqp.load_arm(urdf, "tool0").with_limits(qdd_max=10, qddd_max=500)
    drives = MujocoDrives(arm, urdf)
    names["follow"](arm, drives, drives)

    t, q, qd = map(np.array, zip(*drives.log, strict=True))
    tips, elapsed = np.array([arm.fk(one)[:3, 3] for one in q]), np.diff(t)[:, None]
    qdd = np.diff(qd, axis=0) / elapsed
    assert qd[0, 0] == pytest.approx(0.2, abs=0.02)
    assert abs(qdd).max() <= 10 + 1e-6 and abs(np.diff(qdd, axis=0) / elapsed[1:]).max() <= 500.001
    assert 0.24 < np.linalg.norm(np.diff(tips, axis=0) / elapsed, axis=1).max() < 0.26
    for start, end in ((0.8, 1), (1.7, 2)):
        assert not qd[(start < t) & (t < end)].any() and qd[t > end + 0.1][0].any()
    assert tips[t < 5][-1] == pytest.approx(moved(drives.start, 0, 0.3)[:3, 3], abs=1e-4)
    assert tips[:, 1].max() - drives.start[1, 3] < 0.3 * 1.02
    assert 5.52 < t[-1] < 5.8
