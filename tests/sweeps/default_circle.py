"""Every chain of example-robot-data draws the default circle, or is told what to change.

`python tests/sweeps/default_circle.py`. Each file is loaded to its deepest ends, up to two of them.
"""

import multiprocessing
import warnings
from collections import Counter
from importlib.metadata import distribution
from xml.etree import ElementTree

from spoilt_runs import advised

import armqp


def deepest_ends(file):
    joints = [j for j in ElementTree.parse(file).getroot().findall("joint") if len(j)]
    above = {j.find("child").get("link"): j for j in joints}

    def depth(link):
        if link not in above:
            return 0, 0
        moving, all_joints = depth(above[link].find("parent").get("link"))
        return moving + (above[link].get("type") != "fixed"), all_joints + 1

    ends = above.keys() - {j.find("parent").get("link") for j in joints}
    return [end for end in sorted(ends, key=lambda end: (depth(end), end))[-2:] if depth(end)[0]]


def outcome(file, tip):
    with warnings.catch_warnings(action="ignore"):
        scenario = armqp.Scenario(armqp.load_arm(file, tip), {"shape": "circle"})
    verdict = armqp.simulate(scenario).summary["verdict"]
    if verdict["passed"] or "Try " not in (text := verdict["text"]):
        return "passes" if verdict["passed"] else "no advice", verdict["text"]
    cured = armqp.simulate(scenario, advised(text), advise=False).summary["verdict"]["passed"]
    return "cured" if cured else "bad advice", text


if __name__ == "__main__":
    files = [f.locate() for f in distribution("example-robot-data").files if f.suffix == ".urdf"]
    chains = [(file, tip) for file in sorted(files) for tip in deepest_ends(file)]
    with multiprocessing.Pool() as pool:
        results = pool.starmap(outcome, chains, 1)
    for (file, tip), (word, text) in zip(chains, results, strict=True):
        if word != "passes":
            print(word, file.name, tip, text)
    print(len(files), "files,", len(chains), "chains:", dict(Counter(w for w, _ in results)))
