"""Switching tasks off and on, and replacing them, between ticks."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from task_kinds import over_the_limits

import armqp

ARM = armqp.load_arm("panda").with_limits(qdd_max=8, qddd_max=300)
HOME, REACH, LOOK = (
    armqp.JointTask(),
    armqp.Task("tool", "position"),
    armqp.LookAt("tool", priority=2),
)
PLACE, POINT = np.array([0.3, 0.4, 0.3]), np.array([0.6, 0, 0])
TARGETS = {HOME: ARM.home, REACH: PLACE, LOOK: POINT}


def drive(controller, q, ticks):
    positions, velocities = [], []
    for _ in range(ticks):
        qd = controller.step(q, [TARGETS[task] for task in controller.tasks]).qd
        positions.append(q := q + controller.dt * qd), velocities.append(qd)
    return np.array(positions), np.array(velocities)


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("slow_down", [False, True])
def test_a_change_at_full_speed_keeps_the_limits_and_the_motion(replace, slow_down):
    controller = armqp.Controller(ARM, 0.002, [HOME, REACH, LOOK], slow_down=slow_down)
    runs = [(ARM.home[None], np.zeros((1, 7)))]
    for wanted, ticks in (([REACH], 150), ([HOME], 100), ([REACH, LOOK], 200), ([HOME], 1500)):
        if replace:
            controller.set_tasks(wanted)
        else:
            controller.disable(*controller.tasks), controller.enable(*wanted)
        runs.append(drive(controller, runs[-1][0][-1], ticks))
    q, qd = map(np.vstack, zip(*runs, strict=True))
    assert min(abs(one[0]).max() for _, one in runs[2:]) > 0.2
    assert over_the_limits(ARM, q, qd, 0.002) < 1 + 1e-6
    assert_allclose(q[-1], ARM.home, atol=1e-6)


def test_a_task_that_is_off_is_as_if_it_were_not_there():
    switched = armqp.Controller(ARM, 0.002, [HOME, REACH, LOOK])
    switched.disable(0)
    without = armqp.Controller(ARM, 0.002, [REACH, LOOK])
    assert_allclose(drive(switched, ARM.home, 300), drive(without, ARM.home, 300), atol=1e-9)
    command = switched.step(ARM.home + 0.1, [np.full(7, np.nan), PLACE, POINT])
    assert command.errors[0] == 0 < command.errors[1]


def test_with_all_tasks_off_the_arm_comes_to_rest():
    controller = armqp.Controller(ARM, 0.002, REACH, slow_down=True)
    q, qd = drive(controller, ARM.home, 150)
    controller.disable(REACH)
    assert abs(qd[-1]).max() > 0.5
    assert not drive(controller, q[-1], 400)[1][-1].any()
    assert controller.step(q[-1], None).status == "ok"


def test_the_switches_outlast_a_new_tool_a_reset_and_a_copy():
    controller = armqp.Controller(ARM, 0.002, [HOME, REACH])
    earlier = copy.copy(controller)
    controller.disable(HOME)
    controller.set_tool(np.eye(4))
    controller.set_obstacles([armqp.Sphere([2, 0, 0], 0.1)])
    controller.reset()
    for one in (pickle.loads(pickle.dumps(controller)), controller):
        assert one.enabled == (False, True)
        assert one.step(ARM.home, [None, PLACE]).qd.any()
    assert earlier.enabled == (True, True)


def test_new_tasks_keep_the_tool_and_the_set_point():
    tool = np.eye(4)
    tool[2, 3] = 0.1
    controller = armqp.Controller(ARM, 0.002, HOME, drive="position")
    controller.set_tool(tool)
    controller.step(ARM.home, ARM.home)
    controller.set_tasks("pose")
    command = controller.step(ARM.home + 0.01, ARM.fk(ARM.home) @ tool)
    assert_allclose(command.q, ARM.home, atol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda controller: controller.set_tasks([REACH, armqp.LookAt("nose")]),
        lambda controller: controller.set_tasks([]),
        lambda controller: controller.set_tasks(armqp.JointTask(gain=1e9)),
        lambda controller: controller.set_tasks([armqp.RowTask(500)] * 5),
        lambda controller: controller.disable(HOME, LOOK),
        lambda controller: controller.disable(0, 2),
        lambda controller: controller.disable(True),
    ],
)
def test_a_change_that_is_refused_changes_nothing(change):
    controller = armqp.Controller(ARM, 0.002, [HOME, REACH])
    q, _ = drive(controller, ARM.home, 20)
    untouched = copy.copy(controller)
    with pytest.raises(armqp.InputError):
        change(controller)
    assert_array_equal(drive(controller, q[-1], 5), drive(untouched, q[-1], 5))
