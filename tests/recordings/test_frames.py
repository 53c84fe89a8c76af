"""Poses in another frame than the arm's base are carried there, or refused."""

import numpy as np
import pytest
from bag_writing import POSE, TF, header, pose, transform, write_bag
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from spatialmath import SE3
from test_bags import POSES, TIMES, assert_is_the_path

import armqp
from armqp.runs._run_folder import write_record

pytestmark = pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
MOUNT = SE3(1, 0.2, 0.5) * SE3.RPY(0.1, 0, 2)


def quaternion(move):
    return Rotation.from_matrix(move.R).as_quat()


def tf(t, parent, child, move, topic="/tf"):
    return topic, TF, {"transforms": [transform(t, parent, child, move.t, quaternion(move))]}


def static(parent, child, move, t=None):
    return tf(t, parent, child, move, "/tf_static")


def targets(frame, poses):
    rows = zip(TIMES, poses, strict=True)
    return [
        ("/target", POSE, {"header": header(t, frame), "pose": pose(p.t, quaternion(p))})
        for t, p in rows
    ]


def cart(t):
    return SE3(t, 0, 0) * SE3.Rz(0.3 * t)


@pytest.fixture(scope="module")
def ur5(robot_file):
    """Its root is "world", with "base_link" at the same place."""
    return armqp.load_arm(robot_file("ur5_robot.urdf"), "tool0")


@pytest.mark.parametrize("frame", ["map", "/map", "world"])
@pytest.mark.parametrize("loaded", [False, True])
def test_by_a_static_transform(tmp_path, ur5, frame, loaded):
    messages = [static(frame, "base_link", MOUNT), *targets(frame, [MOUNT * p for p in POSES])]
    bag = write_bag(tmp_path, "db3", messages)
    scenario = armqp.Scenario(ur5, armqp.load_path(bag) if loaded else bag)
    assert_is_the_path(scenario.path)
    assert_is_the_path(
        scenario.with_overrides({"same_frame": True}).path, [MOUNT * p for p in POSES]
    )
    assert_is_the_path(
        armqp.Scenario(ur5, armqp.load_path(bag, same_frame=True)).path, [MOUNT * p for p in POSES]
    )


@pytest.mark.parametrize("base", ["panda_link0", "base_link"])
def test_by_moving_transforms_to_an_arm_that_names_no_links(tmp_path, base):
    messages = [static("cart", base, MOUNT), *(tf(t, "map", "cart", cart(t)) for t in (-1, 2))]
    if base == "panda_link0":
        messages.append(static("cart", "base_link", SE3(9, 0, 0)))
    messages += targets("map", [cart(t) * MOUNT * p for t, p in zip(TIMES, POSES, strict=True)])
    messages += [tf(t, base, "hand", p) for t, p in zip(TIMES, POSES, strict=True)]
    bag = write_bag(tmp_path, "mcap", messages)
    for name in ("/target", "hand", "hand in cart"):
        assert_is_the_path(armqp.Scenario("panda", {"file": bag, "pose": name}).path)


def test_by_the_arms_own_fixed_links(robot_file, tmp_path):
    arm = armqp.load_arm(robot_file("ur5_robot.urdf"), "tool0", base="base")
    bag = write_bag(tmp_path, "db3", targets("base_link", POSES))
    assert_is_the_path(armqp.Scenario(arm, bag).path, [SE3.Rz(np.pi) * p for p in POSES])


def test_into_the_frame_that_a_task_is_relative_to(tmp_path, ur5):
    messages = [static("map", "shoulder_link", MOUNT), *targets("map", [MOUNT * p for p in POSES])]
    task = armqp.Task("tool0", relative_to="shoulder_link")
    bag = write_bag(tmp_path, "db3", messages)
    assert_is_the_path(armqp.Scenario(ur5, bag, controller={"task": task}).path)


def test_a_mobile_base_drives_in_odom(tmp_path):
    messages = [tf(t, "odom", "base_link", cart(t)) for t in (-1, 2)] + targets("base_link", POSES)
    path = {"file": write_bag(tmp_path, "db3", messages), "pose": "/target"}
    scenario = armqp.Scenario(armqp.load_arm("panda").with_mobile_base(), path)
    assert_is_the_path(scenario.path, [cart(t) * p for t, p in zip(TIMES, POSES, strict=True)])


def test_retime_carries_too_and_a_run_folder_keeps_the_carried_poses(tmp_path):
    arm = armqp.load_arm("panda")
    line = [SE3(0.05 * t, 0, 0) * SE3(arm.fk(arm.home)) for t in TIMES]
    messages = [static("map", "panda_link0", MOUNT), *targets("map", [MOUNT * p for p in line])]
    path = armqp.load_path(write_bag(tmp_path, "db3", messages))
    timed = armqp.retime(path, armqp.Controller(arm, 0.004), arm.home)
    assert_allclose(armqp.Scenario(arm, timed).path.pose(99), line[-1].A, atol=1e-6)
    run = armqp.simulate(armqp.Scenario(arm, path, dt=0.01), advise=False)
    write_record(run._record, tmp_path, None)
    assert_allclose(armqp.simulate(tmp_path, advise=False).q, run.q, atol=1e-12)


@pytest.mark.parametrize("others", [[], [static("map", "table", MOUNT)]])
def test_without_a_way_they_are_refused(tmp_path, ur5, others):
    bag = write_bag(tmp_path, "db3", others + targets("map", POSES))
    for arm in (ur5, "panda"):
        with pytest.raises(armqp.FileError, match=r"frame 'map'.*same_frame = true"):
            armqp.Scenario(arm, bag)
        assert_is_the_path(armqp.Scenario(arm, {"file": bag, "same_frame": True}).path)
    with pytest.raises(armqp.FileError, match="same_frame"):
        armqp.retime(armqp.load_path(bag), armqp.Controller(ur5), ur5.home)


@pytest.mark.parametrize("column", ["frame_id", "Frame", "reference_frame", "header.frame_id"])
def test_a_text_file_that_names_its_frame(write, ur5, column):
    def scenario(frame):
        rows = f"t,x,y,z,{column}\n0,0.4,0,0.3,{frame}\n1,0.5,0,0.3,{frame}"
        return armqp.Scenario(ur5, write("a.csv", rows))

    for frame in ("base_link", "17", "left.png"):
        assert scenario(frame).path.pose(1)[0, 3] == pytest.approx(0.5)
    with pytest.raises(armqp.FileError, match=r"frame 'camera'.*same_frame"):
        scenario("camera")


def test_rtde_is_in_urs_own_base(write, robot_file, ur5):
    names = "timestamp " + " ".join(f"actual_TCP_pose_{k}" for k in range(6))
    file = write("a.csv", f"{names}\n0 0.4 0 0.3 0 3 0\n1 0.5 0 0.3 0 3 0")
    assert "half a turn" in armqp.load_path(file).notes[0]
    with pytest.raises(armqp.FileError, match='base = "base"'):
        armqp.Scenario(ur5, file)
    arm = armqp.load_arm(robot_file("ur5_robot.urdf"), "tool0", "base")
    assert_allclose(arm.fk(np.ones(6)), SE3.Rz(np.pi).A @ ur5.fk(np.ones(6)), atol=1e-9)
    assert armqp.Scenario(arm, file).path.pose(1)[0, 3] == pytest.approx(0.5)


@pytest.mark.parametrize("stamps", [(None, None), (-50, -50), (-50, -40), (0, 0.49)])
def test_a_static_transform_holds_from_when_it_is_sent(tmp_path, stamps):
    moves = [tf(t, "base", "hand", p) for t, p in zip(TIMES, POSES, strict=True)]
    first, second = (
        static("hand", "tool", SE3.Tz(z), t) for z, t in zip((0.1, 0.3), stamps, strict=True)
    )
    bag = write_bag(tmp_path, "db3", [moves[0], first, *moves[1:10], second, *moves[10:]])
    tool = [p * SE3.Tz(0.1 if k < 10 else 0.3) for k, p in enumerate(POSES)]
    assert_is_the_path(armqp.load_path(bag, pose="tool"), tool)


def test_poses_that_tf_does_not_cover(tmp_path):
    def load(name, times, poses, move=cart):
        (folder := tmp_path / name).mkdir()
        messages = [tf(t, "base", "map", move(t)) for t in times] + targets("map", poses)
        return armqp.load_path(write_bag(folder, "db3", messages), pose="/target in base")

    with pytest.raises(armqp.FileError, match=r"pose 1 of /target.*no transform to 'base'"):
        load("late", TIMES[10:], POSES)
    assert load("a step late", TIMES[1:], POSES).duration == pytest.approx(0.95)
    assert load("at rest", TIMES[10:], [POSES[10]] * 10 + POSES[10:]).duration == pytest.approx(0.5)
    assert_is_the_path(load("constant", TIMES[10:], POSES, lambda t: SE3()))
