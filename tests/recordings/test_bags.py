import bz2
import contextlib
import shutil
import sqlite3
import struct
import tracemalloc

import mcap.writer
import numpy as np
import pytest
from bag_writing import EPOCH, FORMS, POSE, TF, header, pose, store_of, transform, write_bag, xyzw
from mcap_ros2.writer import Writer as McapWriter
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from spatialmath import SE3

import armqp
from armqp.recordings import _bag, _stamped

pytestmark = pytest.mark.filterwarnings("ignore::armqp.ModelWarning")

TIMES = np.linspace(0, 1, 21)
POSES = [SE3(0.4 + 0.05 * t, 0.1 * t * t, 0.3) * SE3.RPY(3, 0.2 * t, -t) for t in TIMES]
ROWS = [(t, p.t, Rotation.from_matrix(p.R).as_quat()) for t, p in zip(TIMES, POSES, strict=True)]
STAMPED = [{"header": header(t), "pose": pose(p, q)} for t, p, q in ROWS]
TOOL = [("/tool", POSE, one) for one in STAMPED]
COVARIANT = [one | {"pose": {"pose": one["pose"]}} for one in STAMPED]
MOVES = [transform(t, "base", "tool", p, q) for t, p, q in ROWS]
CHATTER = ("/chatter", "std_msgs/msg/String", {"data": "hello"})


def assert_is_the_path(path, poses=POSES):
    assert path.duration == pytest.approx(1, abs=1e-9)
    assert_allclose(path.poses(TIMES), [one.A for one in poses], atol=1e-8)


def data_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_as_a_folder_or_a_file(tmp_path, form):
    (folder := tmp_path / "what's 50% #1?").mkdir()
    bag = write_bag(tmp_path, form, [CHATTER, *TOOL]).rename(folder / "renamed")
    for source in {bag, data_file(bag), bag if bag.is_file() else bag / "metadata.yaml"}:
        assert_is_the_path(path := armqp.load_path(source))
        assert path.notes == ()
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
        assert_is_the_path(armqp.load_path(bag))


@pytest.mark.parametrize("compression", ["NONE", "LZ4", "ZSTD"])
def test_mcap_by_its_makers_own_writer(tmp_path, compression):
    with McapWriter(
        str(tmp_path / "a.mcap"), 300, mcap.writer.CompressionType[compression]
    ) as writer:
        schema = writer.register_msgdef(POSE, store_of(False).generate_msgdef(POSE, 2)[0])
        for k, message in enumerate(STAMPED):
            writer.write_message("/tool", schema, message, log_time=EPOCH + k)
    assert_is_the_path(armqp.load_path(tmp_path / "a.mcap"))


@pytest.mark.parametrize("form", ["ros1", "mcap"])
@pytest.mark.parametrize(
    ("kind", "messages"),
    [
        ("geometry_msgs/msg/PoseWithCovarianceStamped", COVARIANT),
        ("nav_msgs/msg/Odometry", COVARIANT),
        ("geometry_msgs/msg/TransformStamped", MOVES),
        (TF, [{"transforms": [one]} for one in MOVES]),
        ("nav_msgs/msg/Path", [{"poses": STAMPED[:5]}, {"poses": STAMPED}, {}]),
    ],
)
def test_every_type(tmp_path, form, kind, messages):
    assert_is_the_path(
        armqp.load_path(write_bag(tmp_path, form, [("/a", kind, m) for m in messages]))
    )


def test_points_and_unset_quaternions_give_no_orientation(tmp_path):
    kind = "geometry_msgs/msg/PointStamped"
    messages = [("/point", kind, {"header": header(t), "point": xyzw(p)}) for t, p, _ in ROWS]
    messages += [("/unset", POSE, {"header": header(t), "pose": pose(p, ())}) for t, p, _ in ROWS]
    bag = write_bag(tmp_path, "db3", messages + TOOL)
    for options in (
        {"pose": "point"},
        {"pose": "/unset"},
        {"pose": "too", "orientation": "ignore"},
    ):
        path = armqp.load_path(bag, **options)
        assert not path.has_orientation
        assert_is_the_path(path, [SE3(one.t) for one in POSES])


def test_several_candidates_are_listed(tmp_path):
    tf = [("/tf", TF, {"transforms": [one]}) for one in MOVES]
    bag = write_bag(tmp_path, "ros1", [*TOOL, *(("/goal", POSE, one) for one in STAMPED), *tf])
    with pytest.raises(armqp.FileError, match=r"several poses.*pose: /goal, /tool, tool$"):
        armqp.load_path(bag)
    with pytest.raises(armqp.FileError, match=r"no pose is 'hand'.*/goal"):
        armqp.load_path(bag, pose="hand")
    for name in ("/goal", "goal", "tool", "/tf"):
        assert_is_the_path(armqp.load_path(bag, pose=name))
    with pytest.raises(armqp.FileError, match=r"no topic holds.*/chatter \(std_msgs/msg/String\)"):
        armqp.load_path(write_bag(tmp_path, "db3", [CHATTER]))


@pytest.fixture
def arm_on_a_cart(tmp_path):
    """As robot_state_publisher writes it: a transform for each joint, and fixed ones once."""

    def stamped(t, parent, child, move):
        return transform(t, parent, child, move.t, Rotation.from_matrix(move.R).as_quat())

    mount, flange = SE3(1, 0, 0.5) * SE3.Rz(2), SE3(0, 0, 0.1)
    fixed = [stamped(None, "cart", "base", mount), stamped(None, "/wrist", "tool", flange)]
    messages = [("/tf_static", TF, {"transforms": fixed})]
    for t, (hand, one) in zip(TIMES, zip(POSES, STAMPED, strict=True), strict=True):
        upper = SE3.Ry(t)
        wrist = upper.inv() * hand * flange.inv()
        joints = [stamped(t, "base", "upper", upper), stamped(t, "upper", "wrist", wrist)]
        messages += [("/tf", TF, {"transforms": joints}), ("/tool_pose", POSE, one)]
    for t in (-0.1, 0.33, 1.2):
        cart = stamped(t, "world", "cart", SE3(t, 0, 0) * SE3.Rz(0.3 * t))
        messages.append(("/tf", TF, {"transforms": [cart]}))
    in_world = [
        SE3(t, 0, 0) * SE3.Rz(0.3 * t) * mount * p for t, p in zip(TIMES, POSES, strict=True)
    ]
    return write_bag(tmp_path, "mcap", messages), in_world


def test_tf_is_followed_through_its_tree(arm_on_a_cart):
    bag, in_world = arm_on_a_cart
    assert_is_the_path(path := armqp.load_path(bag, pose="tool"), in_world)
    assert "in world, the root" in path.notes[0]
    assert_is_the_path(armqp.load_path(bag, pose="tool in base"))
    assert_is_the_path(armqp.load_path(bag, pose="base in tool"), [one.inv() for one in POSES])
    assert_is_the_path(armqp.load_path(bag, pose="/tool_pose in world"), in_world)
    for name, message in (("tool in bas", "Did you mean 'base'"), ("tool in wrist", "not move")):
        with pytest.raises(armqp.FileError, match=message):
            armqp.load_path(bag, pose=name)


def changed(k, **fields):
    return [*TOOL[:k], ("/tool", POSE, STAMPED[k] | fields), *TOOL[k + 1 :]]


@pytest.mark.parametrize(
    ("messages", "message"),
    [
        (
            changed(3, header=header(0.15, "camera")),
            "pose 4 of /tool.*'camera'.*first is in 'base'",
        ),
        (changed(3, header=header(None)), "pose 4 of /tool: its stamp is not set"),
        (changed(5, pose=pose([np.nan, 0, 0])), "pose 6 of /tool.*not finite"),
        (changed(5, pose=pose([0, 0, 0], [0, 0, 0, 0])), "pose 6 of /tool.*length is not 1"),
        (TOOL[:1], "at least 2"),
        (
            TOOL + [("/tool", POSE, one | {"pose": pose([0, 0, 0])}) for one in STAMPED],
            "pose 22 of /tool: time goes backward",
        ),
        (
            [("/tf", TF, {"transforms": [*MOVES, transform(2, "table", "tool", [0, 0, 0])]})],
            "'tool' is given in several frames: base, table",
        ),
        (
            [("/a", "nav_msgs/msg/Odometry", COVARIANT[0] | {"child_frame_id": c}) for c in "ab"],
            "takes turns between the child frames a, b",
        ),
        (
            [("/a", "nav_msgs/msg/Path", {"poses": [{"pose": one["pose"]} for one in STAMPED]})],
            "no times, so give the path a duration or a speed",
        ),
    ],
)
def test_what_is_no_path(tmp_path, messages, message):
    with pytest.raises(armqp.FileError, match=message):
        armqp.load_path(write_bag(tmp_path, "mcap", messages))


def test_a_planners_stamps_are_not_its_timing(tmp_path):
    poses = [one | {"header": header(1e-6 * k**2)} for k, one in enumerate(STAMPED[::10])]
    bag = write_bag(tmp_path, "db3", [("/plan", "nav_msgs/msg/Path", {"poses": poses})])
    with pytest.raises(armqp.FileError, match="no times"):
        armqp.load_path(bag)
    assert armqp.load_path(bag, duration=2).pose(1)[0, 3] == pytest.approx(0.425, abs=0.01)


def test_late_repeated_and_unstamped_messages(tmp_path):
    muddled = [*TOOL[:4], TOOL[5], TOOL[4], TOOL[6], *changed(9, header=header(0.45, "/base"))[6:]]
    assert_is_the_path(path := armqp.load_path(write_bag(tmp_path, "db3", muddled)))
    assert "arrived late" in path.notes[0] and "repeat a time" in path.notes[1]
    unstamped = [("/a", POSE, {"pose": one["pose"]}) for one in STAMPED]
    path = armqp.load_path(write_bag(tmp_path, "ros1", unstamped))
    assert path.duration == pytest.approx(0.14) and "times of recording" in path.notes[0]


def test_a_bag_in_parts(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    for k in range(11):
        (folder := tmp_path / str(k)).mkdir()
        data_file(write_bag(folder, "mcap", TOOL[2 * k : 2 * k + 2])).rename(bag / f"run_{k}.mcap")
    assert_is_the_path(armqp.load_path(bag))
    (bag / "run_4.mcap").unlink()
    with pytest.raises(armqp.FileError, match="with gaps"):
        armqp.load_path(bag)
    (bag / "metadata.yaml").write_text("a:\n  relative_file_paths: [run_3.mcap, bag/run_4.mcap]")
    with pytest.raises(armqp.FileError, match=r"line 2: the bag's file run_4.mcap is missing"):
        armqp.load_path(bag)


@pytest.mark.parametrize("form", FORMS)
def test_a_bag_that_is_cut_short_or_damaged(tmp_path, form):
    file = data_file(bag := write_bag(tmp_path, form, TOOL))
    data, rng = file.read_bytes(), np.random.default_rng(0)
    for size in (0, 3, 20, len(data) // 2, len(data) * 7 // 8):
        file.write_bytes(data[:size])
        with pytest.raises(armqp.FileError, match=r"cut short|empty|not a ROS bag"):
            armqp.load_path(bag)
    for place in rng.integers(len(data), size=25):
        file.write_bytes(data[:place] + rng.bytes(4) + data[place + 4 :])
        with contextlib.suppress(armqp.FileError):
            assert np.isfinite(armqp.load_path(bag).poses(TIMES)).all()


def test_a_bag_with_messages_left_in_its_journal(tmp_path):
    file = data_file(write_bag(tmp_path, "db3", TOOL))
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        recorder.execute("UPDATE messages SET timestamp = timestamp + 1")
        killed = shutil.copytree(file.parent, tmp_path / "killed")
    with pytest.raises(armqp.FileError, match=r"did not close.*VACUUM"):
        armqp.load_path(killed)
    with contextlib.closing(sqlite3.connect(killed / file.name)) as mender:
        mender.execute("VACUUM")
    assert_is_the_path(armqp.load_path(killed))


def peak_memory(load):
    tracemalloc.start()
    try:
        load()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["ros1", "ros1-lz4", "db3", "mcap-storage"])
def test_other_topics_cost_no_memory(tmp_path, form):
    peaks = []
    for count in (200, 2000):
        (folder := tmp_path / str(count)).mkdir()
        others = [("/noise", "std_msgs/msg/String", bytes(600))] * count
        bag = write_bag(folder, form, [one for tool in TOOL for one in (tool, *others)])
        assert_is_the_path(armqp.load_path(bag))
        peaks.append(peak_memory(lambda bag=bag: armqp.load_path(bag)))
    assert peaks[1] < 1.1 * peaks[0] + 100_000


@pytest.mark.parametrize(
    ("form", "limit"),
    [
        ("ros1-bz2", "MAX_CHUNK_MEGABYTES"),
        ("mcap-storage", "MAX_CHUNK_MEGABYTES"),
        ("db3-message", "MAX_MESSAGE_MEGABYTES"),
        ("db3-file", "MAX_UNPACKED_MEGABYTES"),
    ],
)
def test_what_unpacks_to_too_much_is_refused_unread(tmp_path, monkeypatch, form, limit):
    bag = write_bag(tmp_path, form, [*TOOL, ("/tool", POSE, bytes(20 << 20))])
    monkeypatch.setattr(_bag, limit, 1)
    _bag.typestore(form.startswith("ros1"))

    def load():
        with pytest.raises(armqp.FileError, match="too large: the limit is 1 MB"):
            armqp.load_path(bag)

    assert peak_memory(load) < 5 << 20


@pytest.mark.parametrize("form", ["ros1-bz2", "mcap-storage"])
def test_a_chunk_that_understates_its_size(tmp_path, form):
    file = data_file(write_bag(tmp_path, form, [*TOOL, ("/tool", POSE, bytes(20 << 20))]))
    data = file.read_bytes()
    if form == "ros1-bz2":
        size = len(bz2.BZ2Decompressor().decompress(data[data.index(b"BZh") :]))
    else:
        size = struct.unpack_from("<Q", data, data.index(b"\x04\0\0\0zstd") - 12)[0]
    width = "<I" if form == "ros1-bz2" else "<Q"
    file.write_bytes(data.replace(struct.pack(width, size), struct.pack(width, 1000)))
    _bag.typestore(form.startswith("ros1"))

    def load():
        with pytest.raises(armqp.FileError, match="does not unpack to the 1000 bytes"):
            armqp.load_path(file)

    assert peak_memory(load) < 5 << 20


def test_too_many_poses(tmp_path, monkeypatch):
    monkeypatch.setattr(_stamped, "MOST_POSES", 10)
    for form, messages in (("db3", TOOL), ("mcap", [("/tf", TF, {"transforms": MOVES})])):
        with pytest.raises(armqp.FileError, match="too many poses: the limit is 10"):
            armqp.load_path(write_bag(tmp_path, form, messages))


def test_an_mcap_of_other_messages_is_not_called_damaged(tmp_path):
    for profile, encoding in (("ros1", "ros1msg"), ("ros2", "jsonschema")):
        with open(tmp_path / "a.mcap", "wb") as stream:
            (writer := mcap.writer.Writer(stream)).start(profile)
            writer.register_channel("/a", "json", writer.register_schema("A", encoding, b"{}"))
            writer.finish()
        with pytest.raises(armqp.FileError, match="other messages than ROS 2's"):
            armqp.load_path(tmp_path / "a.mcap")


def test_a_folder_in_an_override_is_found_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_bag(tmp_path, "db3", TOOL).parent)
    assert_is_the_path(armqp.load_scenario("panda-pose", {"path.file": "db3"}).path)
