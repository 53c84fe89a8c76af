"""The flags that several commands share, and the scenario values that they stand for."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from armqp._errors import InputError

Out = Annotated[Path | None, typer.Option(help="The folder to write. Default: a new one in runs/.")]

Arm = Annotated[
    str | None, typer.Option(help="A shipped model, or a URDF, xacro, MJCF or TOML file.")
]
Tips = Annotated[
    list[str] | None, typer.Option(help="The link that follows the path. Repeat it for a tree.")
]
Base = Annotated[str | None, typer.Option(help="The link that the path is given in.")]
Collisions = Annotated[
    bool,
    typer.Option("--collisions", help="Avoid self-collision even without obstacles."),
]
Srdf = Annotated[
    str | None, typer.Option(help="An SRDF file: named poses, and the links that may touch.")
]
Limits = Annotated[str | None, typer.Option(help="A MoveIt joint_limits.yaml.")]
Start = Annotated[
    str | None, typer.Option(help="One of the arm's named poses, or joint positions as 0,-0.5,1.")
]
Posture = Annotated[
    str | None, typer.Option(help="A pose that spare joints keep to, given as for --start.")
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The export's rate. Default: the run's own.")
]
Force = Annotated[bool, typer.Option("--force", help="Let the export replace a file.")]
Unchecked = Annotated[
    bool,
    typer.Option("--unchecked", help="Export even a motion that failed, touches or is too abrupt."),
]
Fixed = Annotated[
    list[str] | None,
    typer.Option(metavar="JOINT=VALUE", help="Where a joint off the chains stands. Repeat it."),
]
Packages = Annotated[
    list[str] | None, typer.Option(metavar="NAME=FOLDER", help="Where a ROS package is. Repeat it.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario value.")
]
# The flags of `armqp run` that are keys of [path] by the same name.
PATH_FLAGS = (
    "duration", "speed", "pose", "columns", "units", "orientation", "same_frame", "smooth",
    "interpolation", "blend",
)  # fmt: skip


def overrides_from(context: typer.Context) -> dict[str, Any]:
    """The scenario values that a command's flags stand for, and then those of --set."""
    from armqp.sim._overrides import parse_override

    flag = {name: value for name, value in context.params.items() if value is not False}.get
    start, posture = flag("start"), flag("posture")
    values = {
        "arm.model": flag("arm"),
        "arm.tip": flag("tip") or None,
        **{f"arm.{name}": flag(name) for name in ("base", "collisions", "srdf")},
        **dict(map(parse_override, _named("--fixed", "fixed", flag("fixed")))),
        **dict(map(parse_override, _named("--package", "packages", flag("package")))),
        "path.file": flag("path"),
        **{f"path.{name}": flag(name) for name in PATH_FLAGS},
        "controller.method": flag("method"),
        "arm.limits": flag("limits"),
        "arm.start": start and _pose(start),
        "objective": posture and {"name": "posture", "q": _pose(posture)},
    }
    given = {key: value for key, value in values.items() if value is not None}
    return given | dict(map(parse_override, flag("settings") or []))


def _pose(text: str) -> list[float] | str:
    try:
        return [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        return text


def _named(flag: str, table: str, given: list[str] | None) -> list[str]:
    """As --set would take them."""
    for text in given or []:
        if not all(text.partition("=")):
            raise InputError(f"{flag} takes a name, = and a value, not {text!r}")
    return [f"arm.{table}.{text}" for text in given or []]


def as_flags(settings: dict[str, Any]) -> str:
    """Ready for a shell."""
    values = ("none" if value is None else json.dumps(value) for value in settings.values())
    pairs = (f"{key}={value}" for key, value in zip(settings, values, strict=True))
    return " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)


def speed(text: str) -> float | str:
    return text if text.lower() == "fastest" else float(text)
