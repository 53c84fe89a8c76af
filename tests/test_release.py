"""The comparison with the last release finds each kind of loss, and only losses."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from release import commands, compare, probes

RUN = {"status": "right", "error": 1e-4, "arrival": 1.0, "clearance": 0.01}


@pytest.mark.parametrize(
    "worse",
    [
        {"status": "max_iter"},
        {"error": 2e-4},
        {"arrival": 1.3},
        {"arrival": float("inf")},
        {"clearance": 0.009},
    ],
)
def test_a_loss_is_listed_and_a_gain_is_not(worse):
    good, bad = ({"runs": {"7": run}} for run in (RUN, RUN | worse))
    assert [loss[:2] for loss in compare.worse_outcomes(good, bad)] == [
        (f"runs: {min(worse)}", "7")
    ]
    assert not list(compare.worse_outcomes(bad, good))


def test_a_case_that_has_gone_is_a_loss():
    assert list(compare.worse_outcomes({"runs": {"7": RUN}}, {})) == [
        ("runs: status", "7", "right -> missing")
    ]


def test_only_what_has_no_reason_counts(tmp_path, capsys):
    def failing(*names):
        tests = (f'<testcase classname="t" name="{n}"><failure/></testcase>' for n in names)
        return f"<testsuite>{''.join(tests)}</testsuite>"

    (tmp_path / "new.xml").write_text(failing("broken", "always[1]", "meant[1]"))
    (tmp_path / "old.xml").write_text(failing("always[1]"))
    (tmp_path / "speed.json").write_text(json.dumps({"tick": 1.2, "solve": 1.05}))
    expected = [{"kind": "the release's tests", "cases": ["t.meant[1]"], "reason": "on purpose"}]
    assert compare.report(compare.losses(tmp_path), expected) == 2
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("t.broken", "tick", "1 seen: on purpose"))
    assert not any(word in printed for word in ("always", "solve"))


def test_every_expected_difference_has_a_reason():
    table = tomllib.loads((Path(compare.__file__).parent / "expected.toml").read_text())
    assert table["release"]
    for entry in table.get("expected", []):
        assert entry.keys() == {"kind", "cases", "reason"} and all(entry.values())


def test_each_suite_runs_and_has_a_rule_for_its_measures():
    for name, cases in probes.suites(Path(__file__).parents[1] / "scenarios", None):
        (measures,) = probes.measured([next(iter(cases))]).values()
        assert measures["status"] == "right", name
        assert measures.keys() <= compare.WORSE.keys()


def test_a_changed_or_missing_command_is_found():
    same = commands.every_feature(0)
    assert np.array_equal(same, commands.every_feature(0))
    old = dict.fromkeys(["a: same", "a: rounded", "a: changed", "a: short", "a: gone"], same)
    new = dict(zip(old, [same, same + 1e-12, same + 1e-8, same[1:]], strict=False))
    assert commands.compare(old, new) == ["a: changed", "a: short", "a: gone"]
