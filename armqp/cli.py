"""The command line. Each command imports what it needs, so that help and errors come at once."""

import atexit
import contextlib
import functools
import gc
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from armqp import __version__, _flags
from armqp._errors import InputError
from armqp._signals import exit_on_signals, interrupt_on_signals
from armqp.files._claim import claimed, new_folder
from armqp.files._folder import is_marked, require_replaceable, writing_into
from armqp.report._tables import Rows, comparison, detail_tables, overview, printable

__all__ = ["main"]

_RUNS = Path("runs")
_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_CHECK_FAILED = 3


def _console(stderr: bool = False) -> Console:
    console = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
    if not console.is_terminal:
        console.width = 200
    return console


def _print_table(rows: Rows, header: bool = True) -> None:
    table = Table(box=None, show_header=header, pad_edge=False)
    for name in rows[0]:
        table.add_column(name, overflow="fold")
    for row in rows[header:]:
        table.add_row(*row)
    _console().print(table, "")


def _say(text: object, stderr: bool = False) -> None:
    print(printable(text), file=sys.stderr if stderr else sys.stdout, flush=True)


def _folder(out: Path | None, name: str) -> contextlib.AbstractContextManager[Path]:
    return claimed(out) if out else new_folder(_RUNS, name)


def _write_export(run: Any, file: Path, rate: float | None, force: bool, unchecked: bool) -> None:
    _say(f"Exported: {' and '.join(map(str, run._export(file, rate, force, unchecked)))}")


@_app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Simulate a robot arm tracking a path inside its joint limits, and plot it."""
    if version:
        print(f"armqp {__version__}")
        raise typer.Exit


@_app.command("run")
def _run(
    context: typer.Context,
    scenario: Annotated[
        str | None, typer.Argument(help="A shipped name, a TOML file or a run folder.")
    ] = None,
    arm: _flags.Arm = None,
    tip: _flags.Tips = None,
    base: _flags.Base = None,
    collisions: _flags.Collisions = False,
    srdf: _flags.Srdf = None,
    fixed: _flags.Fixed = None,
    package: _flags.Packages = None,
    limits: _flags.Limits = None,
    start: _flags.Start = None,
    posture: _flags.Posture = None,
    path: Annotated[str | None, typer.Option(help="A CSV file of waypoints, or a bag.")] = None,
    interpolation: Annotated[
        str | None, typer.Option(help="How waypoints are joined: auto, linear or spline.")
    ] = None,
    blend: Annotated[
        float | None, typer.Option(help="Round the corners of lines within this many metres.")
    ] = None,
    duration: Annotated[float | None, typer.Option(help="The path's time, in seconds.")] = None,
    speed: Annotated[
        Any,
        typer.Option(
            parser=_flags.speed,
            metavar="SPEED",
            help="The waypoints' mean speed in m/s, or fastest.",
        ),
    ] = None,
    pose: Annotated[str | None, typer.Option(help="Which of the file's poses to follow.")] = None,
    columns: Annotated[
        str | None, typer.Option(help="The columns' roles, as t,x,y,z or t=Zeit,x=PX.")
    ] = None,
    units: Annotated[str | None, typer.Option(help="The file's units, such as mm,deg,ms.")] = None,
    orientation: Annotated[
        str | None,
        typer.Option(help="xyzw, wxyz, rotvec, kuka, fanuc, ignore, or such as intrinsic-zyz."),
    ] = None,
    same_frame: Annotated[
        bool, typer.Option("--same-frame", help="Take the file's frame to be the arm's base.")
    ] = False,
    smooth: Annotated[
        float | None, typer.Option(help="Pass within this many metres of each waypoint.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="94lvi-scaled, accelerated or 94lvi.")] = None,
    settings: _flags.Settings = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Pace ticks on the wall clock.")
    ] = False,
    check: Annotated[bool, typer.Option("--check", help="Exit with 3 if the run fails.")] = False,
    out: _flags.Out = None,
    export: Annotated[
        Path | None, typer.Option(help="Also write the motion to this .csv, .yaml or .mcap file.")
    ] = None,
    rate: _flags.Rate = None,
    force: _flags.Force = False,
    unchecked: _flags.Unchecked = False,
) -> None:
    """Run a scenario, or an arm along waypoints, and write a report."""
    if out:
        # At once, so that of two runs into one folder the second is refused before it begins.
        context.with_resource(claimed(out))

    from rich.progress import Progress

    from armqp._progress import ProgressDisplay
    from armqp._run import require_exportable, require_no_input, require_room, simulate
    from armqp.sim._scenario import load_scenario, scenario_from, with_shapes_if_any

    overrides = _flags.overrides_from(context)
    if scenario is not None:
        load = functools.partial(load_scenario, scenario)
    elif arm is not None and (path is not None or settings):
        name = f"{Path(arm).stem}-{Path(path or 'path').stem}"
        load = functools.partial(scenario_from, {"name": name})
    else:
        raise InputError("name a scenario (see armqp list), or give both --arm and --path")
    if not export and (rate is not None or force or unchecked):
        raise InputError("--rate, --force and --unchecked have no meaning without --export")
    chosen = with_shapes_if_any(load, overrides) if srdf else load(overrides)
    if export:
        require_no_input(export, chosen)
        require_exportable(export, rate, force, chosen.arm)
    if out:
        require_room(out, chosen)
    else:
        require_replaceable(_RUNS, (), is_marked)
    errors = _console(stderr=True)
    live = errors.is_terminal
    with Progress(console=errors, transient=True, auto_refresh=False, disable=not live) as bar:
        task = bar.add_task("Simulating", total=1)
        progress = ProgressDisplay(
            "Simulating", live, lambda share: bar.update(task, completed=share, refresh=True)
        )
        run = simulate(chosen, realtime=realtime, progress=progress)
        progress.stage = "Saving"
        bar.reset(task, description=progress.stage, total=1)
        out = out or context.with_resource(new_folder(_RUNS, chosen.name))
        run._save(out, progress, may_fork=True)
    _say(run.summary["verdict"]["text"])
    if advised := run.summary["verdict"].get("settings"):
        _say(f"As flags: {_flags.as_flags(advised)}")
    _say(chosen.name)
    _print_table([list(row) for row in overview(run.summary).items()], header=False)
    for table in detail_tables(run.summary):
        _print_table(table)
    for note in run.summary["notes"]:
        if note not in run.summary["verdict"]["text"]:
            _say(f"Note: {note}")
    _say(f"Report: {out / 'report.html'}")
    if check and not run.summary["verdict"]["passed"]:
        raise typer.Exit(_CHECK_FAILED)
    if export:
        try:
            _write_export(run, export, rate, force, unchecked)
        except InputError as error:
            raise InputError(f"{error}. The run is kept in {out}, for armqp export") from None


@_app.command("export")
def _export(
    folder: Annotated[Path, typer.Argument(help="A run folder.")],
    file: Annotated[Path, typer.Argument(help="The .csv, .yaml or .mcap file to write.")],
    rate: _flags.Rate = None,
    force: _flags.Force = False,
    unchecked: _flags.Unchecked = False,
) -> None:
    """Write a run's joint motion as a trajectory for a robot."""
    from armqp._run import load_run, require_exportable

    require_exportable(file, rate, force)
    _write_export(load_run(folder), file, rate, force, unchecked)


@_app.command("view")
def _view(
    context: typer.Context,
    source: Annotated[
        str | None, typer.Argument(help="A run folder to play, or a scenario to drive by hand.")
    ] = None,
    arm: _flags.Arm = None,
    tip: _flags.Tips = None,
    base: _flags.Base = None,
    collisions: _flags.Collisions = False,
    srdf: _flags.Srdf = None,
    fixed: _flags.Fixed = None,
    package: _flags.Packages = None,
    limits: _flags.Limits = None,
    start: _flags.Start = None,
    posture: _flags.Posture = None,
    settings: _flags.Settings = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The first port to try.")] = 8080,
) -> None:
    """Show the robot in a browser: play a run, or drag the targets of a live controller."""
    with exit_on_signals():
        from armqp.view._serve import open_view, serve

        serve(open_view(source, _flags.overrides_from(context)), host, port, _say)


@_app.command("list")
def _list() -> None:
    """List the shipped scenarios and arms."""
    from armqp.files._shipped import shipped
    from armqp.files._toml import read_toml

    for kind, title in (("scenario", "Scenarios"), ("model", "Arms")):
        files = shipped(kind).items()
        _print_table(
            [[title, ""], *([name, read_toml(file)[0]["description"]] for name, file in files)]
        )


@_app.command("plot")
def _plot(
    folder: Annotated[Path, typer.Argument(help="A run folder.")],
    show: Annotated[bool, typer.Option("--show", help="Also open the plots in windows.")] = False,
) -> None:
    """Redraw a run folder's plots and report."""
    from armqp._run import load_run
    from armqp.report._page import write_report

    # Claimed before it is read, or the report could be that of a run that was replaced meanwhile.
    with claimed(folder) if folder.is_dir() else contextlib.nullcontext():
        run = load_run(folder)
        with writing_into(folder) as staging:
            write_report(run._record, staging, may_fork=True)
    _say(f"Report: {folder / 'report.html'}")
    if show:
        run.plot()


@_app.command("compare")
def _compare(
    folders: Annotated[list[Path], typer.Argument(help="Run folders.")], out: _flags.Out = None
) -> None:
    """Compare runs in one table and one page of overlaid plots."""
    from armqp.report._compare import PAGE, write_comparison
    from armqp.runs._run_folder import read_record

    records, labels = list(map(read_record, folders)), [folder.resolve().name for folder in folders]
    if len(set(labels)) < len(labels):
        labels = list(map(str, folders))
    with _folder(out, "compare") as out, writing_into(out) as staging:
        write_comparison(records, labels, staging)
    _print_table(comparison([record.summary for record in records], labels))
    _say(f"Page: {out / PAGE}")


@_app.command("paper")
def _paper(out: _flags.Out = None) -> None:
    """Redo the 94LVI paper's Figures 1 to 4 and Table 1."""
    from armqp.report._paper import redo_paper

    with _folder(out, "paper") as out, writing_into(out) as staging:
        tables, notes = redo_paper(staging)
    for table in tables:
        _print_table(table)
    for line in (*notes, f"Figures: {out / 'paper.html'}"):
        _say(line)


def _skip_the_last_collection() -> None:
    # OMPL complains at length of any of its objects that are left.
    if "ompl" not in sys.modules:
        gc.freeze()


def main() -> None:
    # Imports and figures make many objects that last. Sifting them took a fifth of a short run.
    gc.set_threshold(500_000)
    atexit.register(_skip_the_last_collection)
    interrupt_on_signals()
    # A command may read one file twice, and each warning is worth saying once.
    warn = functools.cache(lambda text: _say(f"warning: {text}", stderr=True))
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        _app(prog_name="armqp")
    except (InputError, MemoryError) as error:
        _say(f"error: {str(error) or 'out of memory'}", stderr=True)
        sys.exit(1)
