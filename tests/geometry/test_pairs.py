"""A pair is left out only if it is proved to stay apart, or is nested by design."""

import os
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
from urdf_text import ball, box, joint, link, robot

import armqp
from armqp.arms.readers._model_file import model_data
from armqp.geometry import _fit
from armqp.geometry._pairs import pairs_of


def clearance(arm, q):
    return armqp.Controller(arm, self_collision=True).clearance(q)


def two_joints(post_radius, place):
    """A ball that two joints swing around, and a post on the base."""
    return robot(
        link("post", ball(post_radius), place), link("a"), link("b", ball(post_radius), ".3 0 0"),
        joint("j1", "revolute", "post", "a"), joint("j2", "revolute", "a", "b", ".3 0 0", "0 1 0"),
    )  # fmt: skip


def test_a_contact_that_no_sample_finds_is_kept(write):
    place = f"{0.6 * np.cos(1.234)} {0.6 * np.sin(1.234)} 0"
    arm = armqp.load_arm(write("r.urdf", two_joints(1e-4, place)), collisions=True)
    assert clearance(arm, [1.234, 0]) == pytest.approx(-2e-4)


def test_a_range_that_changes_chooses_the_pairs_again(write):
    arm = armqp.load_arm(write("r.urdf", two_joints(0.05, "-.6 0 0")), collisions=True)
    data = model_data(arm, pairs_of(arm, ()))
    saved = armqp.load_arm(write("m.toml", tomli_w.dumps(data)))
    del data["apart_pairs"]  # which format 2 may lack
    for one in (arm, saved, armqp.load_arm(write("older.toml", tomli_w.dumps(data)))):
        assert clearance(one, [0, 0]) == np.inf
        for most in (3.2, np.inf):
            wider = one.with_limits(q_min=-most, q_max=most)
            assert clearance(wider, [np.pi, 0]) == pytest.approx(-0.1)


def test_a_long_rail_keeps_its_end_post(write):
    text = robot(
        link("post", ball(0.1), "20.3 0 0"), link("cart"), link("tip", ball(0.05), ".3 0 0"),
        joint("rail", "prismatic", "post", "cart", axis="1 0 0", span=(-20, 20)),
        joint("j", "revolute", "cart", "tip"),
    )  # fmt: skip
    arm = armqp.load_arm(write("r.urdf", text), collisions=True)
    assert clearance(arm, [19.8, 0]) == pytest.approx(0.05)


def slides(boxes, spans):
    links = [link(f"t{i}", box(size), at) for i, (size, at) in enumerate(boxes)]
    joints = [
        joint(f"s{i}", "prismatic", f"t{i}", f"t{i + 1}", axis="1 0 0", span=span)
        for i, span in enumerate(spans)
    ]
    return robot(*links, *joints)


@pytest.mark.parametrize("span", [(0, 0.2), (-0.2, 0)])
def test_a_telescope_is_nested(span, write):
    tubes = [(f"0.24 {0.06 - 0.008 * i} {0.06 - 0.008 * i}", "0 0 0") for i in range(4)]
    arm = armqp.load_arm(write("r.urdf", slides(tubes, [span] * 3)), collisions=True)
    controller = armqp.Controller(arm, self_collision=True)
    assert set(controller.nested_pairs) == {("t0", "t2"), ("t0", "t3"), ("t1", "t3")}
    assert controller.clearance([0] * 3) == np.inf


def test_a_stage_that_runs_into_a_post_is_no_telescope(write):
    boxes = [(".1 .1 .1", "1 0 0"), (".1 .1 .1", "0 0 -.2"), (".3 .05 .05", "0 0 0")]
    arm = armqp.load_arm(write("r.urdf", slides(boxes, [(0, 0.6)] * 2)), collisions=True)
    assert clearance(arm, [0.5, 0.25]) == pytest.approx(0.05)


def test_a_tool_is_kept_off_the_link_before_its_own(write):
    text = robot(
        link("base"), link("a", box(".3 .04 .04"), ".15 0 0"), link("b", ball(0.03)),
        link("tool", ball(0.03), ".2 0 0"), joint("j1", "revolute", "base", "a"),
        joint("j2", "revolute", "a", "b", ".3 0 0", span=(-3.2, 3.2)),
        joint("t", "fixed", "b", "tool"),
    )  # fmt: skip
    arm = armqp.load_arm(write("r.urdf", text), collisions=True)
    assert clearance(arm, [0, np.pi - 0.5]) == pytest.approx(0.2 * np.sin(0.5) - 0.05)


def test_a_housing_that_overlaps_the_next_link_never_holds_its_joint(write):
    """Each of the housing's four walls overlaps each of two cams for a part of a turn."""
    walls = [("0.02 0.1 0.05", f"{x} 0 0") for x in (-0.05, 0.05)]
    walls += [("0.1 0.02 0.05", f"0 {y} 0") for y in (-0.05, 0.05)]
    housing, shaft = (
        "".join(link(name, box(size), at) for size, at in boxes).replace(
            f'</link><link name="{name}">', ""
        )
        for name, boxes in (
            ("housing", walls),
            ("shaft", [(".02 .02 .02", f"{x} 0 0") for x in (-0.045, 0.045)]),
        )
    )
    text = robot(
        link("base", ball(0.01), "0 0 -1"), housing, shaft,
        joint("f", "fixed", "base", "housing"), joint("j", "revolute", "base", "shaft"),
    )  # fmt: skip
    controller = armqp.Controller(
        armqp.load_arm(write("r.urdf", text), collisions=True), self_collision=True
    )
    assert controller.nested_pairs == (("housing", "shaft"),)
    assert min(controller.clearance([q]) for q in np.linspace(-2.5, 2.5, 50)) > 0


@pytest.fixture
def boxes(write, tmp_path, monkeypatch):
    monkeypatch.setenv("ARMQP_CACHE", str(tmp_path / "cache"))
    sizes = [(".1 .1 .1", "1 0 0"), (".1 .1 .1", "0 0 -.2"), (".1 .05 .05", "0 0 0")]
    return write("r.urdf", slides(sizes, [(0, 0.6)] * 2))


def test_the_cache_is_used_and_rebuilt_if_damaged(boxes, tmp_path, monkeypatch):
    fits, fit = [], _fit._fit_link
    monkeypatch.setattr(_fit, "_fit_link", lambda *given: fits.append(1) or fit(*given))

    def refits():
        fits.clear()
        assert clearance(armqp.load_arm(boxes, collisions=True), [0.5, 0.25]) == pytest.approx(0.15)
        return len(fits)

    assert (refits(), refits()) == (3, 0)
    for damage in (
        lambda data: data[:-9],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
        lambda _: b"",
    ):
        for file in (tmp_path / "cache").iterdir():
            file.write_bytes(damage(file.read_bytes()))
        assert (refits(), refits()) == (3, 0)
    boxes.write_text(boxes.read_text().replace("0 0 -.2", "0 0 -.3"))
    assert refits() == 1
    monkeypatch.setenv("ARMQP_CACHE", str(boxes))  # no folder can be made there
    assert refits() == 3


def test_a_changed_mesh_is_fitted_again(boxes, write):
    import trimesh

    boxes.write_text(boxes.read_text().replace(box(".1 .05 .05"), '<mesh filename="m.stl"/>'))
    for size in (0.1, 0.2):
        mesh = write("m.stl", trimesh.creation.box([size, 0.05, 0.05]).export(file_type="stl"))
        os.utime(mesh, (0, 0))
        arm = armqp.load_arm(boxes, collisions=True)
        assert clearance(arm, [0.5, 0.25]) == pytest.approx(0.2 - size / 2)


def test_processes_share_the_cache_and_a_cached_load_imports_nothing_heavy(boxes):
    program = (
        f"import sys, armqp; arm = armqp.load_arm({str(boxes)!r}, collisions=True);"
        "print(round(armqp.Controller(arm, self_collision=True).clearance([0.5, 0.25]), 6),"
        "'scipy' in sys.modules or 'trimesh' in sys.modules)"
    )
    both = [subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) for _ in "12"]
    assert [one.communicate()[0].split()[0] for one in both] == [b"0.15"] * 2
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"0.15", b"False"]


def test_slow_fitting_shows_its_progress(boxes, monkeypatch, capsys):
    monkeypatch.setattr("armqp._progress.LINE_SECONDS", 0)
    armqp.load_arm(boxes, collisions=True)
    assert "Fitting collision shapes: 67%" in capsys.readouterr().err


def test_a_model_with_shapes_may_be_large(boxes, write):
    arm = armqp.load_arm(boxes, collisions=True)
    text = (
        tomli_w.dumps(model_data(arm, pairs_of(arm, ()))) + "# as long as a humanoid's\n" * 100_000
    )
    assert clearance(armqp.load_arm(write("m.toml", text)), [0.5, 0.25]) == pytest.approx(0.15)
