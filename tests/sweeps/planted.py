"""QPs whose answer is known by construction.

`python tests/sweeps/planted.py 100000` sends that many of each arm-sized family through both fast
methods, warm and cold: as they are, and with every row, variable and the cost in wild units.
"""

import itertools
import multiprocessing
import sys
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

import armqp


@dataclass
class Planted:
    status: str
    plain: dict  # the problem before scaling, on which answers are judged
    given: dict = field(default_factory=dict)
    x: np.ndarray = None
    unit: np.ndarray = None  # x given to the solver = x plain / unit
    unique: bool = False
    cost_size: float = 1.0


def weighting(rng, n):
    kind = rng.choice(["identity", "diagonal", "dense", "semidefinite", "gaps", "zero", "barely"])
    if kind in ("identity", "zero"):
        return np.eye(n) * (kind == "identity"), kind == "identity"
    if kind in ("diagonal", "gaps"):
        kept = rng.random(n) < (0.6 if kind == "gaps" else 1)
        return np.diag(10 ** rng.uniform(-2, 2, n) * kept), kept.all()
    root = rng.normal(size=(n, n if kind == "dense" else rng.integers(0, n)))
    ridge = {"dense": 0.05, "semidefinite": 0, "barely": 1e-12}[kind]
    return root @ root.T + ridge * np.eye(n), kind == "dense"


def rows(rng, count, n, earlier):
    """Random, sparse, whole-numbered, zero, repeated and combined rows."""
    made = list(earlier)
    whole = rng.random() < 0.3
    for _ in range(count):
        row = rng.integers(-2, 3, n).astype(float) if whole else rng.normal(size=n)
        kind = rng.random()
        if kind < 0.05:
            row = np.zeros(n)
        elif kind < 0.15:
            row *= rng.random(n) < 0.3
        elif kind < 0.25 and made:
            row = made[rng.integers(len(made))] * rng.choice([-1, 1, 2, 0.3])
        elif kind < 0.35 and len(made) > 1:
            first, second = rng.choice(len(made), 2, replace=False)
            row = rng.normal() * made[first] + rng.normal() * made[second]
        made.append(row)
    return np.reshape(made[len(earlier) :], (count, n))


def solvable(rng, n, m, p):
    W, unique = weighting(rng, n)
    x = rng.normal(size=n) * (rng.random(n) < rng.choice([1, 1, 1, 0.5, 0]))
    J = rows(rng, m, n, [])
    G = rows(rng, p, n, J)
    # A constraint that touches x with no force makes the corner degenerate.
    forced = rng.choice([1, 0.5, 0])
    side = rng.choice(["free", "lower", "upper", "fixed"], n, p=[0.5, 0.22, 0.22, 0.06])
    room = np.where(
        rng.random((2, n)) < rng.choice([0, 0.3, 1]), np.inf, rng.uniform(0.01, 2, (2, n))
    )
    at_lower, at_upper = np.isin(side, ["lower", "fixed"]), np.isin(side, ["upper", "fixed"])
    push = rng.uniform(0, 2, (2, n)) * (rng.random((2, n)) < forced)
    touching = rng.random(p) < rng.choice([0.2, 0.6, 1])
    v = touching * rng.uniform(0, 2, p) * (rng.random(p) < forced)
    u = rng.normal(size=m) * (forced > 0)
    problem = {
        "W": W,
        "q": -W @ x + J.T @ u - G.T @ v + at_lower * push[0] - at_upper * push[1],
        "J": J,
        "b": J @ x,
        "lb": np.where(at_lower, x, x - room[0]),
        "ub": np.where(at_upper, x, x + room[1]),
        "G": G,
        "h": G @ x + ~touching * rng.uniform(0.01, 2, p),
    }
    return Planted("solved", problem, x=x, unique=unique)


def specks(rng, count):
    """What rounding leaves in place of zeros."""
    size = rng.choice([0, 0, 3e-17, 1e-15, 10 ** rng.uniform(-40, -17)])
    return size * rng.uniform(-1, 1, count) * (rng.random(count) < rng.choice([0.3, 1]))


def thinned(rng, matrix):
    """Rows as robots have them: some on one variable alone, as limits are, and some on a few."""
    count, n = matrix.shape
    kind = rng.choice(3, (count, 1), p=rng.dirichlet([0.5] * 3))
    single = np.eye(n)[rng.integers(n, size=count)] * rng.choice([-1, 1], (count, 1))
    return np.choose(kind, [matrix, single, matrix * (rng.random((count, n)) < 2 / n)])


def at_rest(rng, n, m, p):
    """Most of x is zero, and few of the constraints that touch it bear a force.

    So right-hand sides are zero, corners are degenerate, and whole conditions hold only specks.
    """
    W, unique = weighting(rng, n)
    x = rng.normal(size=n) * (rng.random(n) < rng.choice([0, 0, 0.15, 0.5]))
    J = thinned(rng, rows(rng, m, n, []))
    G = thinned(rng, rows(rng, p, n, J))
    forced = rng.choice([0.1, 0.4, 1])

    def forces(count):
        return 10 ** rng.uniform(-2, 1, count) * (rng.random(count) < forced)

    on_bound = rng.random((2, n)) < rng.choice([0, 0.2, 0.5])
    room = np.where(rng.random((2, n)) < rng.choice([0, 0.5, 1]), np.inf, rng.uniform(0.01, 2, n))
    touching = rng.random(p) < rng.choice([0.2, 0.6, 1])
    q = -W @ x + J.T @ (forces(m) * rng.choice([-1, 1], m)) - G.T @ (touching * forces(p))
    q += on_bound[0] * forces(n) - on_bound[1] * forces(n)
    low, high = x - np.where(on_bound[0], 0, room[0]), x + np.where(on_bound[1], 0, room[1])
    # On a flat and open way, even a speck of slope would have no end.
    held = unique | (np.isfinite(low) & np.isfinite(high))
    problem = {
        "W": W,
        "q": q + specks(rng, n) * held,
        "J": J,
        "b": J @ x,
        "lb": low - abs(specks(rng, n)),
        "ub": high + abs(specks(rng, n)),
        "G": G,
        "h": G @ x + np.where(touching, abs(specks(rng, p)), rng.uniform(0.01, 2, p)),
    }
    return Planted("solved", problem, x=x, unique=unique)


def production_plan(rng, n, m, p, exact=True):
    """Large, sparse and degenerate, with entries of all sizes, as plans written by people are.

    Where a right-hand side should be zero, it often has a speck. Unless `exact`, those can
    contradict each other.
    """

    def sparse(count):
        entries = rng.choice([-1, 1], (count, n)) * 10 ** rng.normal(0, 0.8, (count, n))
        return entries * (rng.random((count, n)) < rng.choice([3, 5, 12]) / n)

    def mostly_zero(count, share):
        return 10 ** rng.normal(0, 1, count) * (rng.random(count) < share)

    x, J, G = mostly_zero(n, rng.choice([0, 0.05, 0.3])), sparse(m), sparse(p)
    W, room = np.diag(mostly_zero(n, rng.choice([0, 0.2]))), mostly_zero(p, 0.2)
    b, speck = J @ x, 1e-16 * x.max()
    if exact:
        x = x + speck * rng.random(n) * (rng.random(n) < 0.2)
    specked = (b == 0) & J.any(axis=1) & (rng.random(m) < 0.5)
    u, v, push = mostly_zero(m, 0.5), mostly_zero(p, 0.2) * (room == 0), mostly_zero(n, 0.6)
    problem = {
        "W": W,
        "q": -W @ x + J.T @ u - G.T @ v + push * (x <= speck),
        "J": J,
        "b": J @ x if exact else b + speck * rng.uniform(-1, 1, m) * specked,
        "lb": np.zeros(n),
        "ub": np.where(rng.random(n) < 0.2, x + 10 ** rng.normal(0, 1, n), np.inf),
        "G": G,
        "h": G @ x + room,
    }
    return Planted("solved", problem, x=x, cost_size=1 + abs(x) @ abs(problem["q"]))


def infeasible(rng, n, m, p, feasible=solvable):
    """The last row contradicts a combination of the other rows and the bounds."""
    qp = feasible(rng, n, m, max(p - 1, 0)).plain
    u = rng.normal(size=m) * (rng.random(m) < 0.6)
    v = rng.uniform(0.1, 1, len(qp["h"])) * (rng.random(len(qp["h"])) < 0.4)
    z = rng.normal(size=n) * (rng.random(n) < 0.5)
    bound = np.where(z > 0, qp["ub"], qp["lb"])
    z, bound = np.where(np.isinf(bound), 0, z), np.where(np.isinf(bound), 0, bound)
    row = u @ qp["J"] + v @ qp["G"] + z
    beyond = u @ qp["b"] + v @ qp["h"] + z @ bound + 10 ** rng.uniform(-4, 0)
    matrix, side, sign = ("J", "b", 1) if p == 0 else ("G", "h", -1)
    qp[matrix] = np.vstack([qp[matrix], sign * row])
    qp[side] = np.append(qp[side], sign * beyond)
    return Planted("infeasible", qp)


def unbounded(rng, n, m, p, resting=False):
    """Whole numbers, so that the ray lies exactly in the null spaces."""
    ray = rng.integers(-2, 3, n).astype(float)
    ray[rng.integers(n)] = 1

    def across(count):
        matrix = rng.integers(-3, 4, (count, n)).astype(float)
        return matrix * (ray @ ray) - np.outer(matrix @ ray, ray)

    root, J, x = across(rng.integers(0, n + 1)), across(m), rng.normal(size=n)
    x *= not resting
    G = across(p) - np.outer(rng.integers(0, 2, p), ray)
    problem = {
        "W": root.T @ root / (ray @ ray) ** 2,
        "q": across(1)[0] / (ray @ ray) - rng.uniform(0.01, 1) * ray,
        "J": J,
        "b": J @ x,
        "lb": np.where((ray < 0) | (rng.random(n) < 0.3), -np.inf, x - rng.random(n)),
        "ub": np.where((ray > 0) | (rng.random(n) < 0.3), np.inf, x + rng.random(n)),
        "G": G,
        "h": G @ x + rng.random(p) * (rng.random(p) < 0.6),
    }
    return Planted("unbounded", problem)


def rescale(rng, case, wild):
    """Rows, cost and x over eight orders of magnitude; at times each variable over four.

    If `wild`, each of them by up to 1e12 either way.
    """
    qp, span = case.plain, 12 if wild else rng.choice([0, 4])
    n = len(qp["q"])
    equalities, others = (10 ** rng.uniform(-span, span, len(qp[side])) for side in "bh")
    # A row of zeros has no unit. Scaled down, its contradiction would be round-off.
    equalities[~qp["J"].any(axis=1)] = others[~qp["G"].any(axis=1)] = 1
    cost = 10 ** rng.uniform(-span, span)
    unit = 10 ** (rng.uniform(-span, span) + rng.uniform(-2, 2, n) * (rng.random() < span / 16))
    case.unit = unit = 10 ** rng.uniform(-span, span, n) if wild else unit
    case.given = {
        "W": cost * qp["W"] * np.outer(unit, unit),
        "q": cost * qp["q"] * unit,
        "J": equalities[:, None] * qp["J"] * unit,
        "b": equalities * qp["b"],
        "lb": qp["lb"] / unit,
        "ub": qp["ub"] / unit,
        "G": others[:, None] * qp["G"] * unit,
        "h": others * qp["h"],
    }
    return case


# What makes the problems that are solvable, infeasible and unbounded.
FAMILIES = {
    "general": [solvable, infeasible, unbounded],
    "resting": [at_rest, partial(infeasible, feasible=at_rest), partial(unbounded, resting=True)],
}


def planted(seed, wild=False, family="general"):
    # Ten seeds in a row share their sizes, so that the solver is warm from an unrelated problem.
    sizes = np.random.default_rng([1, seed // 10])
    n = int(sizes.integers(1, 13))
    m = int(sizes.integers(0, n + 3) if sizes.random() < 0.3 else sizes.integers(0, n // 2 + 1))
    p = int(sizes.choice([0, 2, n, 3 * n]))
    rng = np.random.default_rng([2, seed])
    make = rng.choice(FAMILIES[family], p=[0.8, 0.14, 0.06])
    return rescale(rng, make(rng, n, m, p), wild)


def planted_large(seed, exact=True, wild=False):
    rng = np.random.default_rng([3, seed])
    n = int(rng.integers(20, 100))
    m, p = int(rng.integers(0, 0.7 * n)), int(rng.choice([n // 2, n, 6 * n]))
    plan = partial(production_plan, exact=exact)
    return rescale(rng, plan(rng, n, m, p) if seed % 4 else infeasible(rng, n, m, p, plan), wild)


@cache
def shipped_arms():
    return [armqp.load_arm(name) for name in ("puma560", "panda", "planar3", "planar6")]


def at_right_angles(seed):
    """A real Jacobian, at a posture where many of its entries are specks such as cos(pi / 2)."""
    rng, arm = np.random.default_rng([5, seed]), shipped_arms()[seed % 4]
    n, square = arm.n, rng.random(arm.n) < rng.choice([0.5, 1])
    J = arm.jacobian(np.where(square, rng.integers(-2, 3, n) * np.pi / 2, rng.normal(size=n)))
    J = J[: rng.choice([2, 3, 6]) if seed % 4 < 2 else 2]
    # Where the rank rests on specks alone, they decide the answer.
    J = J[abs(np.diag(np.linalg.qr(J.T, mode="r"))) > 1e-6]
    W, unique = weighting(rng, n)
    x = rng.normal(size=n) * (rng.random(n) < rng.choice([0, 0.3, 1]))
    on_bound = rng.random((2, n)) < rng.choice([0, 0.2, 0.4])
    push = rng.uniform(0, 2, (3, n)) * (rng.random((3, n)) < 0.5)
    q = -W @ x + J.T @ push[2, : len(J)] + on_bound[0] * push[0] - on_bound[1] * push[1]
    room = ~on_bound * rng.uniform(0.1, 2, (2, n))
    qp = {"W": W, "q": q, "J": J, "b": J @ x, "lb": x - room[0], "ub": x + room[1]}
    qp |= {"G": np.zeros((0, n)), "h": np.zeros(0)}
    return Planted("solved", qp, qp, x, np.ones(n), unique)


def pressed_on_a_row(seed):
    """The cost presses one of two variables against its limit at zero. The other has a speck."""
    rng = np.random.default_rng([4, seed])
    root, q = rng.uniform(-0.3, 0.3, (2, 2)), rng.uniform([-1, -3e-17], [-0.1, 3e-17])
    qp = {"W": root.T @ root + 1e-3 * np.eye(2), "q": q, "G": np.eye(1, 2), "h": np.zeros(1)}
    qp |= {"J": np.zeros((0, 2)), "b": np.zeros(0), "lb": -np.inf, "ub": np.inf}
    return Planted("solved", qp, qp, np.zeros(2), np.ones(2), unique=True)


def fault(case, result):
    """What is wrong with the result, or None."""
    qp, x = case.plain, result.x * case.unit
    if not np.all((case.given["lb"] <= result.x) & (result.x <= case.given["ub"])):
        return "outside the box"
    if result.status != case.status:
        return f"{result.status}, not {case.status}"
    if case.status != "solved":
        return None
    if max([0, *abs(qp["J"] @ x - qp["b"]), *(qp["G"] @ x - qp["h"])]) > 1e-7:
        return "infeasible x"
    step = x - case.x
    if abs(step @ (qp["W"] @ (case.x + step / 2) + qp["q"])) > 1e-7 * case.cost_size:
        return "wrong cost"
    return "wrong x" if case.unique and abs(step).max() > 1e-6 else None


def sweep(seeds, wild=False, method="accelerated", family="general", warm=True):
    """The faults by seed, and a tally. Giving up is no wrong verdict, so only the tally has it."""
    solver, faults, tally = armqp.Solver(method), {}, Counter()
    for seed in seeds:
        case = planted(seed, wild, family)
        if not warm:
            solver.reset()
        result = solver.solve(**case.given)
        tally[str(result.status)] += 1
        if result.status != "max_iter" and (found := fault(case, result)):
            faults[seed] = found
    return faults, tally


if __name__ == "__main__":
    both, seeds = (False, True), range(*map(int, sys.argv[1:]))
    ways = list(itertools.product(both, ("accelerated", "94lvi-scaled"), FAMILIES, both))
    with multiprocessing.Pool() as pool:
        results = pool.starmap(partial(sweep, seeds), ways, chunksize=1)
    for (wild, method, family, warm), (faults, tally) in zip(ways, results, strict=True):
        way = f"{family} {method} {'warm' if warm else 'cold'}{' wild' * wild}"
        print(f"{way}: {dict(tally)}, faults: {len(faults)}", *list(faults.items())[:10])
    sys.exit(any(faults for faults, _ in results))
