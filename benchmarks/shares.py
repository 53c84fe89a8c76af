"""Each shipped scenario's work, and the share of its ticks that need no face solve."""

from pathlib import Path

from timing import print_table

import armqp


def run() -> None:
    header = ["Scenario", "94LVI alone", "Iterations: p50", "p99", "Most", "Scalings: mean", "Most"]
    rows, alone, scalings, ticks = [header], 0.0, 0, 0
    for file in sorted((Path(__file__).parents[1] / "scenarios").glob("*.toml")):
        run = armqp.simulate(file, advise=False)
        summary, fits = run.summary, run.log["scalings"]
        if "solver_budget" in summary["statuses"]:
            raise SystemExit(f"{file.stem} ran out of budget")
        counts = [f"{count:.0f}" for count in summary["iterations"].values()]
        share = f"{summary['share_94lvi']:.2%}"
        rows.append([file.stem, share, *counts, f"{fits.mean():.2f}", str(fits.max())])
        alone += summary["share_94lvi"] * len(fits)
        scalings, ticks = scalings + fits.sum(), ticks + len(fits)
    rows.append(["all", f"{alone / ticks:.2%}", "", "", "", f"{scalings / ticks:.2f}", ""])
    print_table("94LVI's share of the ticks", rows)
