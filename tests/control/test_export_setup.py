"""The file that Controller.export writes, as the core's loader judges it, and the C header."""

import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from exported import STORED_FILES, stored_controller
from hypothesis import given
from hypothesis import strategies as st

import armqp
from armqp.core._native import load_error
from armqp.core._tables import SETTINGS

ROOT = Path(__file__).parents[2]
STORED = STORED_FILES[2, "arm"].read_bytes()
# Between it and the names lie an obstacle, two counts, and a task's details and joints.
LAST_CLUSTER = STORED.index(b"joint1") - 8 * (1 + 24 + 2 + 8 + 3)
SECTION = struct.Struct("<16sIi")


def sealed(content):
    content = bytearray(content)
    struct.pack_into("<Q", content, 16, len(content))
    struct.pack_into("<I", content, 8, zlib.crc32(content[12:]))
    return bytes(content)


def rewritten(at, code, value):
    content = bytearray(STORED)
    struct.pack_into(code, content, at, value)
    return sealed(content)


def sections_of(content):
    """Each tag, and a row of bytes for each row."""
    found, at = {}, 24
    while at < len(content):
        tag, row_bytes, count = SECTION.unpack_from(content, at)
        rows = np.frombuffer(content, np.uint8, row_bytes * count, at + SECTION.size)
        found[tag.rstrip(b"\0").decode()] = rows.reshape(count, row_bytes)
        at += SECTION.size + rows.size + -rows.size % 8
    return found


def file_of(sections):
    parts = (
        SECTION.pack(tag.encode(), *rows.shape[::-1]) + rows.tobytes() + bytes(-rows.size % 8)
        for tag, rows in sections
    )
    return sealed(TAGGED[:24] + b"".join(parts))


def changed(**sections):
    """The stored file of version 3 with these sections, and without those that are None."""
    return file_of(one for one in (SECTIONS | sections).items() if one[1] is not None)


def widened(tag, columns):
    return np.pad(SECTIONS[tag], ((0, 0), (0, 8 * columns)), constant_values=1)


TAGGED = STORED_FILES[3, "arm"].read_bytes()
SECTIONS = sections_of(TAGGED)


@pytest.mark.parametrize(("version", "name"), STORED_FILES)
def test_the_stored_files_load(version, name):
    content = STORED_FILES[version, name].read_bytes()
    assert content[12] == version
    assert load_error(content) is None


def test_what_has_its_default_is_left_out(tmp_path):
    def written(**options):
        controller = armqp.Controller(armqp.planar_arm([1, 1]), **options)
        return sections_of(controller.export(tmp_path / "arm.armqp").read_bytes())

    plain, lagging = written(), written(servo_lag=0.01)
    assert plain["settings"].size == SETTINGS.fields["max_speed"][1]
    assert lagging["settings"].size == SETTINGS.fields["servo_lag"][1] + 8
    assert not {"details", "attractors", "pairs", "obstacles"} & set(plain)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        pytest.param(file_of(reversed(SECTIONS.items())), None, id="another order"),
        pytest.param(changed(limits=None, attractors=None), None, id="missing sections"),
        pytest.param(changed(limits=SECTIONS["limits"][:, :16]), None, id="missing columns"),
        pytest.param(changed(torques=SECTIONS["W"]), "newer", id="an unknown section"),
        pytest.param(changed(settings=widened("settings", 50)), "newer", id="an unknown setting"),
        pytest.param(changed(capsules=widened("capsules", 1)), "newer", id="an unknown column"),
        pytest.param(changed(details=np.array([[99.0]]).view(np.uint8)), "newer", id="a new kind"),
        pytest.param(changed(settings=SECTIONS["settings"][:, :8]), "range", id="no default"),
        pytest.param(changed(joints=None), "range", id="no joints"),
        pytest.param(changed(limits=SECTIONS["limits"][1:]), "range", id="too few rows"),
        pytest.param(changed(limits=SECTIONS["limits"][:, :20]), "range", id="half a number"),
        pytest.param(changed(capsules=SECTIONS["capsules"][:, :-8]), "range", id="short shapes"),
        pytest.param(file_of([*SECTIONS.items(), ("W", SECTIONS["W"])]), "range", id="a tag twice"),
        pytest.param(sealed(TAGGED[:-8]), "range", id="a section past the end"),
    ],
)
def test_sections_get_defaults_but_nothing_unknown_is_ignored(content, word):
    error = load_error(content)
    assert word in error if word else error is None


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
        (rewritten(12, "<I", 4), "newer"),
        (rewritten(12, "<I", 1), "version 1, which is no longer read: export the controller again"),
        (rewritten(24, "<i", -1), "out of range"),
        (rewritten(72, "<d", float("nan")), "out of range"),
        (rewritten(LAST_CLUSTER, "<d", 0), "out of range"),
    ],
    ids=[
        "empty",
        "a URDF",
        "sent as text",
        "version 4",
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
    header = header.replace("\\\n", "")  # A macro may go on over several lines.
    code = re.sub(r'#.*|extern "C" \{|(?s:\(.*?\))', "", header)
    code = re.sub(r"struct \{[^}]*\}", "", code)
    own = set(names + re.findall(r"[A-Za-z_]\w*", code))
    own -= {"typedef", "enum", "struct", "const", "void", "bool", "char", "double", "size_t"}
    assert len(own) > 60
    assert not {name for name in own if not name.startswith(("armqp_", "ARMQP_"))}
