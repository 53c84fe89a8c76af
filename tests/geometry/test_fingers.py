"""Fingers are covered wherever they stand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import Meshes, as_coal, distance
from rig import unit
from urdf_text import ball, box, distance_to, joint, link, robot

import armqp


def hand(kind, span, more=""):
    """A palm on one joint, a finger on that, and a fingertip that bends."""
    return robot(
        link("base"), link("palm", ball(0.03)),
        link("finger", box("0.1 0.02 0.02"), "0.05 0 0"), link("nail", ball(0.01), "0.05 0 0"),
        joint("wrist", "revolute", "base", "palm", "0 0 0.3", "0 1 0"),
        joint("knuckle", kind, "palm", "finger", "0.04 0 0", "0 0.6 0.8", span),
        joint("bend", "revolute", "finger", "nail", "0.1 0 0", "0 0 1", (-1, 1), more),
    )  # fmt: skip


KINDS = {
    "turning": ("revolute", (-0.3, 1.2)),
    "sliding": ("prismatic", (0, 0.05)),
    "mimicked": ("revolute", (0, 1), '<mimic joint="knuckle" multiplier="-1"/>'),
}


@pytest.fixture(scope="module", params=KINDS)
def gripper(request, tmp_path_factory):
    (file := tmp_path_factory.mktemp("hand") / "r.urdf").write_text(hand(*KINDS[request.param]))
    return request.param, armqp.load_arm(file, "palm"), Meshes(file)


@given(seed=st.integers(0, 10**6))
def test_no_finger_is_ever_nearer_than_the_clearance(gripper, seed):
    (kind, arm, meshes), rng = gripper, np.random.default_rng(seed)
    q, knuckle = rng.uniform(-2, 2), rng.uniform(*KINDS[kind][1])
    bend = -knuckle if kind == "mimicked" else rng.uniform(-1, 1)
    shapes = meshes.placed({"wrist": q, "knuckle": knuckle, "bend": bend})
    point = shapes[-1][1][1].getTranslation() + 0.03 * unit(rng)
    real = min(distance(shape, as_coal(armqp.Sphere(point, 0))) for _, shape in shapes)
    assert distance_to(arm, [q], point) < max(real, 0) + 1e-6


def test_fixed_says_where_they_are(write):
    file, point = write("r.urdf", hand(*KINDS["sliding"])), [0.09, 0.03, 0.34]
    shut = armqp.load_arm(file, "palm", fixed={"knuckle": 0, "bend": 0})
    assert distance_to(armqp.load_arm(file, "palm"), [0], point) < 0
    assert distance_to(shut, [0], point) == pytest.approx(np.hypot(0.02, 0.03))


def test_a_finger_that_can_slide_anywhere_is_refused(write):
    with pytest.raises(armqp.InputError, match=r"'knuckle' has no range.*fixed"):
        armqp.load_arm(write("r.urdf", hand("prismatic", (-1e16, 1e16))), "palm", collisions=True)
