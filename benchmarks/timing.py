"""Timing contenders in turns, so that a change in the machine's load meets them all alike.

Each time runs from the call until the answer is in hand as an array, and includes reading the
clock. The empty call is the floor: a compiled function that takes the same arguments and does
nothing. The machine's interruptions set everyone's p99.9.
"""

import gc
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

# A contender yields, for each tick, the nanoseconds that it took and its answer. It reads the clock
# itself, so that no call of ours stands between the clock and the library.
Ticks = Iterator[tuple[int, Any]]
TURN = 250


class Timing(NamedTuple):
    p50: float
    p99: float
    p999: float
    answers: list[Any]
    microseconds: Any

    def cells(self) -> list[str]:
        return [f"{value:.2f}" if value < 100 else f"{value:,.0f}" for value in self[:3]]


def _timing(microseconds: Any, answers: list[Any]) -> Timing:
    return Timing(*np.percentile(microseconds, [50, 99, 99.9]), answers, microseconds)


def race(contenders: dict[str, Callable[[], Ticks]], rounds: int) -> dict[str, Timing]:
    """Microseconds over all rounds, with the answers of the last."""
    times: dict[str, list[int]] = {name: [] for name in contenders}
    gc.disable()
    for _ in range(rounds):
        running = {name: start() for name, start in contenders.items()}
        answers: dict[str, list[Any]] = {name: [] for name in contenders}
        while running:
            for name, ticks in list(running.items()):
                before = len(times[name])
                for nanoseconds, answer in itertools.islice(ticks, TURN):
                    times[name].append(nanoseconds)
                    answers[name].append(None if answer is None else answer.tolist())
                if len(times[name]) - before < TURN:
                    del running[name]
    gc.enable()
    return {name: _timing(np.divide(times[name], 1e3), answers[name]) for name in contenders}


def race_net(
    contenders: dict[str, Callable[[Any], Ticks]], stream: Any, trivial: list[Any], rounds: int
) -> tuple[dict[str, Timing], dict[str, Timing]]:
    """The times on `stream`, and those less the cost of each contender's call.

    That cost is its median on the quickest of the `trivial` streams, taken turn by turn.
    """
    entries = {}
    for name, contender in contenders.items():
        entries[name] = partial(contender, stream)
        entries |= {f"{name} {k}": partial(contender, one) for k, one in enumerate(trivial)}
    timings, net = race(entries, rounds), {}
    for name in contenders:
        call = min((timings[f"{name} {k}"] for k in range(len(trivial))), key=lambda one: one.p50)
        turns = np.split(call.microseconds, range(TURN, len(call.microseconds), TURN))
        costs = np.concatenate([np.full(len(turn), np.median(turn)) for turn in turns])
        net[name] = _timing(timings[name].microseconds - costs, [])
    return {name: timings[name] for name in contenders}, net


def print_table(title: str, rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n### {title}\n")
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)
