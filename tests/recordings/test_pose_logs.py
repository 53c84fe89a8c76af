"""Logs as recorders write them, from each format's documented layout."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from spatialmath import SE3, SO3
from test_waypoints import POSES, QUATERNIONS, RPY, TABLE

import armqp

pytestmark = pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
T, XYZ, WXYZ = TABLE[:, 0], TABLE[:, 1:], np.roll(QUATERNIONS, 1, axis=1)
VECTORS = Rotation.from_quat(QUATERNIONS).as_rotvec()
NANOS = [1_700_000_000_123_456_789 + round(t * 1e9) for t in T]
STAMPS = [divmod(ns, 10**9) for ns in NANOS]
POSE = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]


def text(header, *blocks, delimiter=","):
    def cells(block, k):
        return [block] if isinstance(block, str | int) else np.ravel(block[k]).tolist()

    rows = [[cell for block in blocks for cell in cells(block, k)] for k in range(4)]
    lines = [delimiter.join(map(str, row)) for row in rows]
    return "\n".join([*filter(None, [header]), *lines, ""])


def names(prefix, parts, delimiter=","):
    return delimiter.join(f"{prefix}{part}" for part in parts)


def with_other_rows(content, row):
    first, rest = content.split("\n", 1)
    return first + "\n" + rest.replace("\n", f"\n{row}\n")


TUM = text("", T + 1305031102.25, XYZ, QUATERNIONS, delimiter=" ")
EUROC = "#timestamp{}, " + ", ".join(
    [f"p_RS_R_{a} [m]" for a in "xyz"]
    + [f"q_RS_{a} []" for a in "wxyz"]
    + [f"v_RS_R_{a} [m s^-1]" for a in "xyz"]
    + [f"b_w_RS_S_{a} [rad s^-1]" for a in "xyz"]
    + [f"b_a_RS_S_{a} [m s^-2]" for a in "xyz"]
)
ROSTOPIC = "%time,field.header.seq,field.header.stamp,field.header.frame_id," + names(
    "field.pose.", POSE
)
PLOTJUGGLER = "__time,/force," + names("/tool/pose/", POSE).replace(".", "/")
RTDE = " ".join(
    ["timestamp"]
    + [
        names(f"{name}_", range(6), " ")
        for name in ("actual_q", "actual_TCP_pose", "actual_TCP_speed")
    ]
)
SIX = np.hstack([XYZ, XYZ])
TWO_POSES = text(
    f"{RTDE} {names('target_TCP_pose_', range(6), ' ')}",
    T,
    SIX,
    XYZ,
    VECTORS,
    SIX,
    SIX,
    delimiter=" ",
)
TRANSFORMS = with_other_rows(
    text("", STAMPS, "base", "tool", XYZ, QUATERNIONS), "5,0,base,cam,9,9,9,0,0,0,1"
)
ZYX = np.degrees([SO3(pose[:3, :3]).rpy(order="zyx")[::-1] for pose in POSES])
ZYZ = np.array([SO3(pose[:3, :3]).eul() for pose in POSES])
LOGS = {
    "tum": (TUM, {}),
    "tum with its header": ("# ground truth\n# timestamp tx ty tz qx qy qz qw\n" + TUM, {}),
    "euroc": (text(EUROC.format(" [ns]"), NANOS, XYZ, WXYZ, XYZ, XYZ, XYZ), {}),
    "euroc without a unit": (text(EUROC.format(""), NANOS, XYZ, WXYZ, XYZ, XYZ, XYZ), {}),
    "rostopic": (text(ROSTOPIC, [1, 5, 6, 9], 7, NANOS, "base", XYZ, QUATERNIONS), {}),
    "rostopic, unstamped": (text(ROSTOPIC, (T * 1e9).astype(int), 7, 0, "", XYZ, QUATERNIONS), {}),
    "ros2 pose": (text("", STAMPS, "base", XYZ, QUATERNIONS), {}),
    "ros2 odometry": (text("", STAMPS, "a", "b", XYZ, QUATERNIONS, np.zeros((4, 78))), {}),
    "ros2 transforms": (TRANSFORMS, {"pose": "tool"}),
    "plotjuggler": (
        with_other_rows(text(PLOTJUGGLER, T, "", XYZ, QUATERNIONS), "9,3.5,,,,,,,"),
        {},
    ),
    "rtde": (text(RTDE, T + 812.5, SIX, XYZ, VECTORS, SIX, delimiter=" "), {}),
    "rtde with two poses": (TWO_POSES, {"pose": "actual"}),
    "kuka": (text("t,X,Y,Z,A,B,C", T, 1000 * XYZ, ZYX), {"orientation": "kuka"}),
    "fanuc": (text("t,X,Y,Z,W,P,R", T, 1000 * XYZ, np.degrees(RPY)), {"orientation": "fanuc"}),
    "zyz": (text("t,x,y,z,phi,theta,psi", T, XYZ, ZYZ), {"orientation": "intrinsic-zyz"}),
    "angles by axis": (text("t,x,y,z,rx,ry,rz", T, XYZ, RPY), {"orientation": "ZYX"}),
    "rotation vector": (text("t,x,y,z,rx,ry,rz", T, XYZ, VECTORS), {"orientation": "rotvec"}),
    "numbered quaternion": (text("t,x,y,z,q0,q1,q2,q3", T, XYZ, WXYZ), {"orientation": "wxyz"}),
    "matrix": (
        text(
            "t,x,y,z," + names("r", [11, 12, 13, 21, 22, 23, 31, 32, 33]), T, XYZ, POSES[:, :3, :3]
        ),
        {},
    ),
    "named columns": (
        text("Zeit,Ost,Nord,Hoch,E1,E2,E3,x", 1000 * T, 100 * XYZ, ZYX, T),
        {
            "columns": "t=zeit,x=Ost,y=Nord,z=4,r1=E1,r2=E2,r3=E3",
            "units": "ms,cm,deg",
            "orientation": "ZYX",
        },
    ),
    "no header": (text("", XYZ, 5, WXYZ, T), {"columns": "x,y,z,-,qw,qx,qy,qz,t"}),
}


def assert_as_written(path):
    assert path.duration == pytest.approx(2, abs=1e-12)
    assert_allclose(path.poses(T), POSES, atol=1e-9)


@pytest.mark.parametrize("name", LOGS)
def test_recorded_logs(write, name):
    content, options = LOGS[name]
    assert_as_written(armqp.load_path(write("log.txt", content), **options))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TWO_POSES, {}, "several poses.*actual_tcp.*target_tcp"),
        (TWO_POSES, {"pose": "wrist"}, "no pose is 'wrist'.*actual_tcp"),
        (TRANSFORMS, {}, "several poses.*cam, tool"),
        (LOGS["kuka"][0], {}, "A, B, C are ambiguous.*kuka"),
        (LOGS["zyz"][0], {}, "ambiguous"),
        (LOGS["numbered quaternion"][0], {}, "ambiguous.*wxyz"),
        (LOGS["numbered quaternion"][0], {"orientation": "kuka"}, "does not fit"),
        (LOGS["tum"][0].replace(" ", ","), {}, "no header"),
        (LOGS["tum"][0], {"orientation": "wxyz"}, "does not fit"),
        (text("t,x,y,z,heading", T, XYZ, T), {}, "heading may be part of an orientation"),
        (text("t,x,y,z", T + 5e10, XYZ), {}, "no likely date"),
        (text("t,x_mm,y_mm,z_mm", T, XYZ), {"units": "cm"}, "is in mm"),
        (text("t,x,y,z", T, XYZ), {"columns": {"x": "px"}}, "unknown column 'px'"),
        (text("t,x,y,z", T, XYZ), {"orientation": "zzy"}, "'zzy' is unknown"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(write, content, options, message):
    with pytest.raises(armqp.InputError, match=message):
        armqp.load_path(write("log.txt", content), **options)


@settings(max_examples=600)
@given(seed=st.integers(0, 2**32))
def test_generated_headers_never_load_another_pose(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    owner, joint = pick("", "tcp", "ee", "left hand", "robot0 eef", "actual"), pick(*"_./- ", "")
    case, style = pick(str.lower, str.upper, str.title), pick(" ({})", " [{}]", "_{}", "/{}")
    order = pick("{0} {1} {2}", "{0} {1}{2}", "{1} {2} {0}", "{0} {2} {1}")
    order = order if joint else "{0} {1} {2}"

    def header(kind, part, unit=""):
        name = joint.join(map(case, order.format(owner, kind, part).split()))
        return name + (style.format(unit) if unit else "")

    length, per_metre = pick(("", 1), ("m", 1), ("mm", 1e3), ("cm", 1e2))
    angle, per_radian = pick(("", 1), ("rad", 1), ("deg", 180 / np.pi))
    place = pick("", "p", "pos", "position", "translation")
    columns = {header(place, a, length): per_metre * XYZ[:, i] for i, a in enumerate("xyz")}
    kind, parts, values, unit = pick(
        (pick("q", "quat", "orientation", "rot"), "xyzw", QUATERNIONS, ""),
        (pick("", "rot", "euler"), ("roll", "pitch", "yaw"), per_radian * RPY, angle),
        (pick("r", "rot", "euler", "angle"), "xyz", per_radian * ZYZ, angle),
        (pick("q", "quat", "ori"), "0123", WXYZ, ""),
    )
    columns |= {header(kind, part, unit): values[:, i] for i, part in enumerate(parts)}
    for noise in rng.choice(["vel", "force", "acc"], rng.integers(3), replace=False):
        columns |= {header(noise, a): rng.normal(size=4) for a in "xyz"}
    unit, per_second = pick(("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9))
    start, stated = pick((0, True), (1_700_000_000, True), (1_700_000_000, False))
    clock = case(pick("t", "time", "timestamp", "stamp")) + style.format(unit) * stated
    columns[clock] = [(start * 2 + round(2 * t)) * per_second / 2 for t in T]
    shuffled, delimiter = rng.permutation(list(columns)), pick(*",;\t")
    file = tmp_path_factory.mktemp("log") / "a.csv"
    file.write_text(
        text(delimiter.join(shuffled), *map(columns.get, shuffled), delimiter=delimiter)
    )
    try:
        path = armqp.load_path(file)
    except armqp.FileError:
        assert parts in ("xyz", "0123") or not joint, shuffled
        return
    assert path.duration == pytest.approx(2, abs=1e-6), shuffled
    assert_allclose(path.poses(T), POSES, atol=1e-5, err_msg=str(shuffled))


def test_an_inferred_unit_and_a_repeated_time_are_told(write):
    rows = [f"{1700000000000 + ms},{x},0,0" for ms, x in ((0, 0), (10, 1), (10, 1.1), (20, 2))]
    with warnings.catch_warnings(record=True, action="always") as told:
        path = armqp.load_path(write("a.csv", "\n".join(["t,x,y,z", *rows])))
    assert (path.duration, path.pose(0.01)[0, 3]) == pytest.approx((0.02, 1.1))
    assert "as ms since 1970, which makes the first 2023-11-14" in str(told[0].message)
    assert "repeat a time: 1, from line 4" in str(told[1].message)


def test_the_summary_names_the_columns(write):
    file = write("a.csv", "t,x,y,z,grip,a,b,c\n0,0.5,0.5,0,1,0,0,0\n0.1,0.5,0.5,0,1,0,0,0")
    run = armqp.simulate(armqp.Scenario("planar3", {"file": file, "orientation": "ignore"}))
    assert run.summary["columns"] == {"used": list("txyz"), "ignored": ["grip", *"abc"]}


@pytest.mark.parametrize("seed", range(4))
def test_smoothing_keeps_its_tolerance_and_calms_the_path(write, seed):
    rng, t = np.random.default_rng(seed), np.arange(4001) * 0.001
    swing = 0.1 * np.cos(np.pi * t / (1 + seed % 2))[:, None] * [1, 0.5, -1]
    points, turns = (
        swing + rng.uniform(-3e-4, 3e-4, (4001, 3)),
        swing + rng.uniform(-1e-3, 1e-3, (4001, 3)),
    )
    rows = "\n".join(",".join(map(str, row)) for row in np.column_stack([t, points, turns]))
    file = write("a.csv", "t,x,y,z,rotvec_x,rotvec_y,rotvec_z\n" + rows)
    poses = armqp.load_path(file, smooth=[1e-3, 4e-3]).poses(t)
    assert np.linalg.norm(poses[:, :3, 3] - points, axis=1).max() <= 1e-3
    apart = Rotation.from_matrix(poses[:, :3, :3]).inv() * Rotation.from_rotvec(turns)
    assert apart.magnitude().max() <= 4e-3
    assert abs(np.diff(poses[:, 0, 3], 2)).max() / 1e-6 < 1.3 * 0.1 * np.pi**2
    assert_allclose(armqp.load_path(file, smooth=1e-9).poses(t)[:, :3, 3], points, atol=1e-9)


@given(seed=st.integers(0, 2**32))
def test_a_rounded_pose_is_its_nearest_rigid_one(seed):
    pose = (SE3(0.3, 0.2, 0.4) * SE3(SO3(Rotation.random(random_state=seed).as_matrix()))).A
    assert_allclose(armqp.Path(lambda t: pose.round(3), 1).pose(0), pose, atol=1e-3)
    for wrong in (pose.T, pose * [1, 1, -1, 1], pose * [1.003, 1.003, 1.003, 1]):
        with pytest.raises(armqp.InputError, match="not a rigid"):
            armqp.Path(lambda t, wrong=wrong: wrong.round(3), 1).pose(0)


KUKA = "".join(f"{400 + 10 * i},100,300,10,20,30,2,{35 - i % 2}\n" for i in range(4))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("X,Y,Z,A,B,C,S,T", {"orientation": "kuka"}),
        ("X,Y,Z,A,B,C,S,T", {"orientation": "ignore", "units": "mm"}),
        ("X,Y,Z,qx,qy,qz,time,T", {"columns": "x,y,z,-,-,-,-,-", "units": "mm"}),
    ],
)
def test_a_column_named_t_that_is_no_clock(write, header, options):
    path = armqp.load_path(write("a.csv", f"{header}\n{KUKA}"), duration=3, **options)
    assert_allclose(path.poses(range(4))[:, 0, 3], [0.4, 0.41, 0.42, 0.43])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "1700000000,{k}00000000,{frame},0.4{k},0.1,0.3,0,0,0,1"),
        (
            "%time,field.header.frame_id,field.point.x,field.point.y,field.point.z\n",
            "{k}00000000,{frame},0.4{k},0.1,0.3",
        ),
        ("t,frame_id,x,y,z\n", "{k},{frame},0.4{k},0.1,0.3"),
    ],
)
def test_rows_in_two_frames_are_no_path(write, header, row):
    def load(*frames):
        rows = (row.format(k=k, frame=frame) for k, frame in enumerate(frames))
        return armqp.load_path(write("a.csv", header + "\n".join(rows)))

    assert load("base", "/base", "base").pose(9)[0, 3] == pytest.approx(0.42)
    assert load("caf\xe9", "cafe\u0301").pose(9)[0, 3] == pytest.approx(0.41)
    with pytest.raises(armqp.FileError, match=f"line {3 + bool(header)}: .*'camera'.*'base'"):
        load("base", "base", "camera")


def test_rostopics_tf_is_timed_by_its_stamp(write):
    keys = ["header.stamp", "header.frame_id", "child_frame_id"]
    keys += [f"transform.translation.{axis}" for axis in "xyz"]
    rows = [f"{2 * k * 10**8},{k * 10**8},base,tool,0.4{k},0.1,0.3" for k in range(4)]
    header = "%time," + ",".join(f"field.transforms0.{key}" for key in keys)
    assert armqp.load_path(write("a.csv", "\n".join([header, *rows]))).duration == pytest.approx(
        0.3
    )
