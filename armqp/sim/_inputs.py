"""The files that a scenario was read from, which no export may replace."""

from pathlib import Path

from armqp._errors import FileError
from armqp.sim._resolved import ResolvedScenario


def require_no_input(file: Path, scenario: ResolvedScenario) -> None:
    source, arm = scenario.source, scenario.file.arm
    names = [arm.model, arm.srdf, arm.limits, *(track.table.file for track in scenario.tracks)]
    inputs = [source.beside(name) for name in names if name]
    if source.file:
        inputs += [source.file, *[source.folder / "log.csv"] * bool(scenario.file.recorded)]
    if (file := file.expanduser()).exists():
        # A bag is a folder of files.
        places = (file, file.resolve().parent)
        if any(one.exists() and one.samefile(place) for one in inputs for place in places):
            raise FileError("the run is read from this file. Give the export another name", file)
