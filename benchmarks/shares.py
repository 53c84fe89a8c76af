"""The share of each shipped scenario's ticks that 94LVI finishes without a face solve."""

from pathlib import Path

from timing import print_table

import armqp


def run() -> None:
    rows, alone, ticks = [["Scenario", "94LVI alone", "Iterations: p50", "p99", "max"]], 0.0, 0
    for file in sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml")):
        summary = armqp.simulate(file).summary
        if "solver_budget" in summary["statuses"]:
            raise SystemExit(f"{file.stem} ran out of budget")
        counts = (f"{count:.0f}" for count in summary["iterations"].values())
        rows.append([file.stem, f"{summary['share_94lvi']:.2%}", *counts])
        alone, ticks = alone + summary["share_94lvi"] * summary["ticks"], ticks + summary["ticks"]
    print_table("94LVI's share of the ticks", [*rows, ["all", f"{alone / ticks:.2%}", "", "", ""]])
