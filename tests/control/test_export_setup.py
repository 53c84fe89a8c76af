"""The file that Controller.export writes, as the core's loader judges it, and the C header."""

import re
import struct
import zlib
from pathlib import Path

import pytest
from exported import STORED_FILE, STORED_ROVER, stored_controller
from hypothesis import given
from hypothesis import strategies as st

import armqp
from armqp.core._native import load_error

ROOT = Path(__file__).parents[2]
STORED = STORED_FILE.read_bytes()
# Between it and the names lie an obstacle, two counts, a task's details and joints, and the tips.
SETUP = stored_controller()._setup
LAST_CLUSTER = STORED.index(b"joint1") - 8 * (
    25 + 2 + sum(SETUP[name].size for name in ("details", "task_joints", "tips"))
)


def rewritten(at, code, value):
    content = bytearray(STORED)
    struct.pack_into(code, content, at, value)
    struct.pack_into("<I", content, 8, zlib.crc32(content[12:]))
    return bytes(content)


@pytest.mark.parametrize("file", [STORED_FILE, STORED_ROVER], ids=lambda file: file.stem)
def test_a_stored_file_of_version_2_loads(file):
    assert file.read_bytes()[12] == 2
    assert load_error(file.read_bytes()) is None


@pytest.mark.parametrize("file", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda file: file.stem)
def test_every_scenarios_controller_exports(file, tmp_path):
    written = armqp.load_scenario(file).controller().export(tmp_path / "arm.armqp")
    assert load_error(written.read_bytes()) is None


@given(st.integers(8, len(STORED) - 1), st.integers(1, 255))
def test_any_changed_byte_or_cut_is_damage(at, change):
    content = bytearray(STORED)
    content[at] ^= change
    for spoilt in (bytes(content), STORED[:at], STORED + bytes(change)):
        assert "damaged" in load_error(spoilt)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"", "not a file that"),
        (b"<robot name='arm'/>" * 9, "not a file that"),
        (STORED.replace(b"\r\n", b"\n"), "not a file that"),
        (rewritten(12, "<I", 3), "newer"),
        (rewritten(12, "<I", 1), "version 1, which is no longer read: export the controller again"),
        (rewritten(24, "<i", -1), "out of range"),
        (rewritten(72, "<d", float("nan")), "out of range"),
        (rewritten(LAST_CLUSTER, "<d", 0), "out of range"),
    ],
    ids=[
        "empty",
        "a URDF",
        "sent as text",
        "version 3",
        "version 1",
        "no joints",
        "NaN",
        "a torn cluster",
    ],
)
def test_other_files_get_their_own_errors(content, word):
    assert word in load_error(content)


def test_the_file_has_the_setup_and_not_the_motion(tmp_path):
    controller, file = stored_controller(), tmp_path / "arm.armqp"
    first = controller.export(file).read_bytes()
    controller.step([0.1, 0.2, 0.3], [0.5, 0.5])
    assert controller.export(file).read_bytes() == first
    controller.set_obstacles([])
    assert len(controller.export(file).read_bytes()) < len(first)


def test_only_an_earlier_export_is_replaced_unasked(write):
    file = write("robot.urdf", "mine")
    with pytest.raises(armqp.InputError, match=r"robot\.urdf"):
        stored_controller().export(file)
    assert file.read_text() == "mine"
    assert load_error(stored_controller().export(file, overwrite=True).read_bytes()) is None


def test_every_name_in_the_header_has_the_prefix():
    header = re.sub(r"(?s)/\*.*?\*/", "", (ROOT / "armqp" / "core" / "armqp.h").read_text())
    names = re.findall(r"#(?:define|ifdef|ifndef) (?!__cplusplus)(\w+)", header)
    code = re.sub(r'#.*|extern "C" \{|(?s:\(.*?\))', "", header)
    code = re.sub(r"struct \{[^}]*\}", "", code)
    own = set(names + re.findall(r"[A-Za-z_]\w*", code))
    own -= {"typedef", "enum", "struct", "const", "void", "bool", "char", "double", "size_t"}
    assert len(own) > 60
    assert not {name for name in own if not name.startswith(("armqp_", "ARMQP_"))}
