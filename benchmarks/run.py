"""Measure armqp against its peers, which the `bench` extra installs. Prints Markdown tables."""

import argparse
from pathlib import Path

import contact_race
import crowded
import every_feature
import from_c
import hard_race
import ik_race
import kinds_race
import loading
import plan_race
import row_race
import scaling
import shares
import solve_race
import tick_race
import tree_race
from matplotlib.figure import Figure
from timing import Timing

PARTS = (
    "solve",
    "rows",
    "tick",
    "hard",
    "kinds",
    "features",
    "c",
    "crowded",
    "trees",
    "contact",
    "ik",
    "planning",
    "loading",
    "shares",
    "scaling",
)


def plot(races: dict[str, dict[str, Timing]], file: Path) -> None:
    figure = Figure(figsize=(5.5 * len(races), 3.4), layout="constrained")
    for axes, (title, timings) in zip(
        figure.subplots(1, len(races), squeeze=False)[0], races.items(), strict=True
    ):
        for row, name in enumerate(names := sorted(timings, key=lambda name: -timings[name].p50)):
            color = "#d9822b" if name.startswith("armqp") else "#1f5fa8"
            axes.plot(timings[name][:3], [row] * 3, color=color, linewidth=1)
            for value, marker in zip(timings[name][:3], "o|x", strict=True):
                axes.plot(value, row, marker, color=color)
        axes.set_yticks(range(len(names)), names)
        axes.set(xscale="log", title=title, xlabel="µs:  ● p50   | p99   x p99.9")
        axes.grid(axis="x", alpha=0.3)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=90)
    print(f"\nPlot: {file}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--rounds", type=int, default=5, help="passes over each stream")
    parser.add_argument("--quick", action="store_true", help="leave out the slow parts")
    parser.add_argument("--plot", type=Path, default=Path("runs/benchmarks.png"))
    parser.add_argument("--scenes", type=Path, help="MotionBenchMaker problems, for planning")
    options, races = parser.parse_args(), {}
    if options.only == "planning" and not options.scenes:
        parser.error("planning needs --scenes")
    if options.only in (None, "solve"):
        races["Warm solve: Panda, dense W, on bounds"] = solve_race.run(
            options.rounds, options.quick
        )
    if options.only in (None, "rows"):
        row_race.run(options.rounds)
    if options.only in (None, "tick"):
        races["Whole tick: Panda, pose task"] = tick_race.run(options.rounds)
    if options.only in (None, "hard"):
        hard_race.run(options.rounds)
    if options.only in (None, "kinds"):
        kinds_race.run(options.rounds)
    if options.only in (None, "features"):
        every_feature.run(options.rounds)
    if options.only in (None, "c"):
        from_c.run(options.rounds)
    if options.only in (None, "crowded"):
        crowded.run(options.rounds)
    if options.only in (None, "trees"):
        tree_race.run(options.rounds)
    if options.only in (None, "contact"):
        contact_race.run(options.rounds)
        contact_race.arrivals(10 if options.quick else 200)
    if options.only in (None, "ik"):
        ik_race.run(options.rounds, 1000 if options.quick else 10_000)
    if options.only in (None, "planning") and options.scenes:
        plan_race.run(options.scenes, 1 if options.quick else options.rounds)
    if options.only in (None, "loading"):
        loading.run()
    if options.only in (None, "shares"):
        shares.run()
    if options.only in (None, "scaling"):
        scaling.run(options.rounds)
    if races:
        plot(races, options.plot)


if __name__ == "__main__":
    main()
