"""Solve a folder of Maros-Meszaros problems with default settings, and check them.

    python benchmarks/maros_meszaros.py FOLDER

The folder holds .mat files as packaged by qpsolvers/maros_meszaros_qpbenchmark, and optimum.csv
with the columns name and objective.
"""

import argparse
import csv
import sys
import time
from pathlib import Path

import numpy as np
import scipy.io

import armqp
from armqp._checks import Array

NO_BOUND = 9e19


def read_problem(file: Path) -> dict[str, Array]:
    """From l <= Ax <= u, whose last n rows are the bounds on x."""
    data = scipy.io.loadmat(file)
    W, A = (data[key].astype(float).toarray() for key in "PA")
    q, low, high = (data[key].astype(float).ravel() for key in "qlu")
    low[low <= -NO_BOUND], high[high >= NO_BOUND] = -np.inf, np.inf
    m = len(A) - len(q)
    rows, lower, upper = A[:m], low[:m], high[:m]
    equal = lower == upper
    above, below = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    return {
        "W": W,
        "q": q,
        "J": rows[equal],
        "b": upper[equal],
        "lb": low[m:],
        "ub": high[m:],
        "G": np.vstack([rows[above], -rows[below]]),
        "h": np.concatenate([upper[above], -lower[below]]),
    }


def misses(qp: dict[str, Array], x: Array, best: float) -> tuple[float, float]:
    """The most that x breaks a constraint by, and the relative error of its cost."""
    broken = [abs(qp["J"] @ x - qp["b"]), qp["G"] @ x - qp["h"], qp["lb"] - x, x - qp["ub"]]
    cost = x @ (qp["W"] @ x / 2 + qp["q"])
    return np.concatenate(broken).max(initial=0), abs(cost - best) / (abs(best) or 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / "optimum.csv").is_file():
        parser.error(f"{folder} has no optimum.csv")
    with open(folder / "optimum.csv", newline="") as table:
        optimum = {row["name"]: float(row["objective"]) for row in csv.DictReader(table)}
    print("problem       n  rows  status     violation  cost error  faces  94LVI       ms")
    failures = 0
    for name, best in optimum.items():
        qp = read_problem(folder / f"{name}.mat")
        began = time.perf_counter()
        result = armqp.solve(**qp)
        seconds, x = time.perf_counter() - began, result.x
        violation, error = misses(qp, x, best)
        passed = result.status == "solved" and max(violation, error) < 1e-6 and seconds < 2
        failures += not passed
        print(
            f"{name:10} {len(x):4} {len(result.y) - len(x):5}  {result.status:10} {violation:9.1e}"
            f" {error:11.1e} {result.face_solves:6} {result.iterations:6} {1e3 * seconds:8.2f}"
            + ("" if passed else "  FAILED")
        )
    print(f"{len(optimum) - failures} of {len(optimum)} pass")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
