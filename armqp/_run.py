"""Simulating, and the result. This joins the simulator to the report, which it imports late."""

import contextlib
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from armqp._checks import Array, as_file, as_number
from armqp._errors import FileError, InputError
from armqp.arms._arm import Arm
from armqp.files._claim import claimed
from armqp.files._folder import require_free, require_replaceable, writing_file, writing_into
from armqp.runs import _run_folder
from armqp.runs._log import as_shown, log_from_core
from armqp.runs._run_folder import Record
from armqp.runs._summary import summarize
from armqp.runs.verdict._text import require_timing
from armqp.sim._loop import Progress, run_scenario
from armqp.sim._scenario import Scenario, load_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SLOWEST_RATE, FASTEST_RATE = 0.01, 1_000_000


class Run:
    """What `simulate` and `load_run` return.

    Row k of each array is the state at t[k], and the command that was sent then.
    """

    def __init__(self, record: Record, scenario: Scenario | None = None) -> None:
        self._record, self._scenario = record, scenario or Scenario.of(record.scenario)

    @property
    def scenario(self) -> Scenario:
        """What was run."""
        return self._scenario

    @property
    def t(self) -> Array:
        """The time of each tick, from 0."""
        return self._record.log.t

    @property
    def q(self) -> Array:
        """The true joint positions, a row for each tick."""
        return self._record.log.q

    @property
    def qd(self) -> Array:
        """The commanded joint velocities, a row for each tick."""
        return self._record.log.qd

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of summary.json, with the `verdict` and the `notes`."""
        return self._record.summary

    @cached_property
    def log(self) -> dict[str, NDArray[Any]]:
        """The columns of log.csv, by name."""
        columns = self._record.log.columns(self.scenario.arm)
        return {name: as_shown(name, column) for name, column in columns.items()}

    def plot(self, show: bool = True) -> dict[str, "Figure"]:
        """The report's figures by name. With `show`, pyplot displays them if it has a display."""
        from armqp.report._plots import draw_plots

        if show:
            from matplotlib import pyplot

            if pyplot.get_backend().lower() != "agg":
                figures = draw_plots(self._record, pyplot.figure)
                pyplot.show()
                return figures
        return draw_plots(self._record)

    def save(self, folder: str | os.PathLike[str], *, progress: Progress | None = None) -> Path:
        """Write the run folder. An earlier run there is replaced whole, or not at all."""
        with claimed(Path(folder)) as own:
            return self._save(own, progress, may_fork=False)

    def export(
        self,
        file: str | os.PathLike[str],
        rate: float | None = None,
        *,
        overwrite: bool = False,
        unchecked: bool = False,
    ) -> Path:
        """Write the joints' motion for a robot, from the run's time 0 until they are at rest.

        The file is judged as a driver joins its points. It is refused if the run failed, if it
        touches, or if it passes a limit. For a limit that the arm lacks, the assumed one counts.

        Args:
            file: Its ending chooses the format: .csv, .yaml or .mcap.
            rate: Points per second. The default is one for each tick.
            overwrite: Replace the file if it exists. Otherwise that is an error.
            unchecked: Assume no limit, and write the file even if it would be refused.
        """
        return self._export(file, rate, overwrite, unchecked)[0]

    def _export(self, file: Any, rate: Any, overwrite: bool, unchecked: bool) -> list[Path]:
        from armqp.recordings._export import writers_for
        from armqp.runs.export._judged import judged_trajectory

        require_exportable(file, rate, overwrite, arm := self.scenario.arm)
        require_no_input(Path(file), self.scenario)
        trajectory = judged_trajectory(self._record, float(rate or 1 / self.scenario.dt), unchecked)
        writers = writers_for(Path(file).expanduser(), arm)
        with contextlib.ExitStack() as files:
            for one, write in writers.items():
                write(files.enter_context(writing_file(one, overwrite)), arm, trajectory)
        return list(writers)

    def _save(self, folder: Path, progress: Progress | None, may_fork: bool) -> Path:
        from armqp.report._page import write_report
        from armqp.report._plots import PLOTS

        require_room(folder, self.scenario)
        earlier = [
            *_run_folder.DATA_FILES,
            *(f.name for f in folder.glob("waypoints_*.csv")),
            *(f"{name}.png" for name in PLOTS),
        ]
        with writing_into(folder, _run_folder.written_by_armqp(folder), earlier) as staging:
            _run_folder.write_record(self._record, staging, progress)
            write_report(self._record, staging, may_fork)
        return folder

    def __repr__(self) -> str:
        return f"Run({self.scenario.name!r}, ticks={len(self.t)})"


def require_room(folder: Path, scenario: Scenario) -> None:
    """Find out before a long run that it could not be saved."""
    names = [*_run_folder.data_files(scenario.resolved), "report.html"]
    require_replaceable(folder, names, _run_folder.written_by_armqp(folder))


def require_no_input(file: Path, scenario: Scenario) -> None:
    """No export may replace a file that the scenario was read from."""
    resolved = scenario.resolved
    source, arm = resolved.source, resolved.file.arm
    names = [arm.model, arm.srdf, arm.limits, *(track.table.file for track in resolved.tracks)]
    inputs = [source.beside(name) for name in names if name]
    if source.file:
        inputs += [source.file, *[source.folder / _run_folder.LOG] * bool(resolved.file.recorded)]
    if (file := file.expanduser()).exists():
        # A bag is a folder of files.
        places = (file, file.resolve().parent)
        if any(one.exists() and one.samefile(place) for one in inputs for place in places):
            raise FileError("the run is read from this file. Give the export another name", file)


def require_exportable(file: Any, rate: Any, overwrite: bool, arm: Arm | None = None) -> None:
    from armqp.recordings._export import writers_for

    path = as_file("file", file)
    if rate is not None and not SLOWEST_RATE <= as_number("rate", rate) <= FASTEST_RATE:
        raise InputError(
            f"rate must lie between {SLOWEST_RATE} and {FASTEST_RATE:,} Hz, not {rate}"
        )
    for one in writers_for(path, arm):
        require_free(one, overwrite)


def simulate(
    scenario: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    realtime: bool = False,
    progress: Progress | None = None,
    advise: bool = True,
) -> Run:
    """Run a scenario, and judge the run.

    Args:
        scenario: A Scenario, a shipped one's name, a TOML file or a run folder.
        overrides: Values to change by dotted key, as `--set` does.
        realtime: Pace the ticks on the wall clock.
        progress: Called now and then with the share of the path that is done.
        advise: If the run fails, search for settings with which it passes. That takes more runs.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, overrides)
    elif overrides:
        scenario = scenario.with_overrides(overrides)
    resolved = scenario.resolved
    require_timing(resolved, advise)
    trace = run_scenario(resolved, realtime, progress)
    log = log_from_core(trace, resolved)
    return Run(Record(resolved, log, summarize(resolved, log, trace.notes, advise)), scenario)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a folder that `Run.save` or `armqp run` wrote."""
    return Run(_run_folder.read_record(Path(folder)))
