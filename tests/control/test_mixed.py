"""A quick share of the sweeps with features mixed, and every seed of theirs that once failed."""

import mixed
import promises
import pytest


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("contact", 20),
        ("still", 20),
        ("hands", 10),
        ("hands-leap", 12),
        ("step-jerk", 30),
        ("kinds-still", 12),
        ("kinds-below", 12),
    ],
)
def test_a_share_of_each_sweep(name, count):
    assert mixed.sweep(name, range(count)) == {}


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        (
            "contact",
            [28, 53, 69, 100, 105, 125, 145, 156, 157, 217, 218, 249, 442, 446, 522, 556, 965],
        ),
        ("still", [26, 52, 58, 90, 96, 134, 182, 192, 198, 285]),
        ("hands", [48, 67, 100, 150, 428, 696, 878]),
        ("kinds-contact", [*range(1, 21), 304, 604, 682]),
        ("step-jerk", [414, 473, 693]),
        ("wheels-contact", [31, 149, 198, 317, 359, 415, 822]),
        ("kinds-still", [28, 58, 78, 84, 87, 224, 300, 363, 396]),
    ],
)
def test_mixed_seeds_that_once_failed(name, seeds):
    assert mixed.sweep(name, seeds) == {}


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("jog", [0, 16, 21, 24, 30, 40, 52, 126, 194, 376, 489, 609, 847, 947]),
        ("rest", [1, 28, 52, 68, 173, 234, 254, 1063, 1145, 2207, 3326]),
        ("jog-jerk", [7, 55, 70, 136, 152, 374, 444, 468, 526, 900, 1137, 1783]),
        ("rest-jerk", [21, 83, 238, 267, 389, 408, 646, 709, 724, 777, 831, 908, 923]),
        ("low-jerk", [57, 111, 113, 149, 184, 195]),
        ("low-jerk-jog", range(20)),
        ("speed", [675]),
        ("capped-jog-jerk", [*range(16), 74, 283, 302, 409, 637]),
        ("speed-jerk", [25, 44, 55, 88, 200, 215, 236, 326, 375, 472, 497, 501, 798, 982]),
    ],
)
def test_promised_seeds_that_once_failed(name, seeds):
    found = {seed: promises.SWEEPS[name][0](seed)[1] for seed in seeds}
    faults = [(seed, key) for seed in seeds for key, bad in found[seed].items() if bad]
    assert [fault for fault in faults if fault[1] != "creeps"] == []


def test_a_link_that_slides_on_coarse_encoders_does_not_creep_through_its_margin():
    mix, _ = mixed.SWEEPS["wheels-contact"][0](1224)
    assert min(mix.clearance(q, mix.options["obstacles"]) for q in mix.run[0][::4]) > 0.003


@pytest.mark.parametrize("seed", [132, 159])
def test_a_step_in_the_slow_down_mode_is_not_overshot(seed):
    assert not mixed.stepping_under_a_jerk_limit(seed, slow_down=True)[1]["overshoots"]
