"""Lists what got worse, from the files that `.ci/released` gathers in a folder.

python -m release.compare FOLDER [expected.toml]
"""

import json
import sys
import tomllib
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

RIGHT, SHOWN = "right", 3
SLOWER = 1.1
# Whether `new` is worse than `old`, by more than a user could tell from rounding or from one tick.
WORSE = {
    "status": lambda old, new: old == RIGHT != new,
    "solution error": lambda old, new: new > 10 * old + 1e-9,
    "error": lambda old, new: new > 1.1 * old + 1e-6,
    "orientation error": lambda old, new: new > 1.1 * old + 1e-6,
    "arrival": lambda old, new: new > 1.1 * old + 0.05,
    "clearance": lambda old, new: new < old - 1e-4 or new < 0 <= old,
}


def shown(value):
    return value if isinstance(value, str) else f"{value:.3g}"


def worse_outcomes(old, new):
    """Each loss is its kind, its case and what happened."""
    for suite, cases in old.items():
        for case, before in cases.items():
            after = new.get(suite, {}).get(case, {"status": "missing"})
            for measure in sorted(before.keys() & after.keys()):
                if WORSE[measure](before[measure], after[measure]):
                    change = f"{shown(before[measure])} -> {shown(after[measure])}"
                    yield f"{suite}: {measure}", case, change


def failed_tests(file):
    failed = {}
    for test in ElementTree.parse(file).iter("testcase") if file.exists() else ():
        for fault in [*test.iter("failure"), *test.iter("error")]:
            name = f"{test.get('classname')}.{test.get('name')}".lstrip(".")
            failed[name] = fault.get("message", "").partition("\n")[0][:120]
    return failed


def losses(folder):
    on_old = failed_tests(folder / "old.xml")
    for name, message in failed_tests(folder / "new.xml").items():
        if name not in on_old:
            yield "the release's tests", name, message
    if (folder / "old.json").exists():
        old, new = (json.loads((folder / f"{name}.json").read_text()) for name in ("old", "new"))
        for suite, cases in old.items():
            right = [
                sum(one["status"] == RIGHT for one in side.get(suite, {}).values())
                for side in (old, new)
            ]
            print(f"{suite}: {right[0]} of {len(cases)} were right, and {right[1]} are")
        yield from worse_outcomes(old, new)
    if (folder / "speed.json").exists():
        for name, ratio in json.loads((folder / "speed.json").read_text()).items():
            if ratio > SLOWER:
                yield "speed", name, f"takes {ratio:.2f} times as long"


def report(found, expected):
    """Prints the losses, and returns how many of them have no reason."""
    unexplained, explained = defaultdict(list), defaultdict(int)
    for kind, case, change in found:
        reasons = [
            entry["reason"]
            for entry in expected
            if fnmatchcase(kind, entry["kind"])
            and any(case == str(one) or fnmatchcase(case, str(one)) for one in entry["cases"])
        ]
        if reasons:
            explained[reasons[0]] += 1
        else:
            unexplained[kind].append(f"{case}: {change}")
    print()
    for reason in dict.fromkeys(entry["reason"] for entry in expected):
        print(f"expected, {explained[reason]} seen: {reason}")
    for kind, cases in unexplained.items():
        print(f"WORSE {kind}, {len(cases)} in all", *cases[:SHOWN], sep="\n    ")
        if rest := [case.partition(": ")[0] for case in cases[SHOWN:]]:
            print("    also", ", ".join(rest))
    total = sum(map(len, unexplained.values()))
    print(f"{total} got worse without a reason" if total else "Nothing got worse without a reason")
    return total


if __name__ == "__main__":
    folder, *table = map(Path, sys.argv[1:])
    expected = tomllib.loads(table[0].read_text()).get("expected", []) if table else []
    sys.exit(report(list(losses(folder)), expected) > 0)
