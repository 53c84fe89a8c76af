"""The tables of a scenario file."""

import inspect
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BeforeValidator, Field, create_model

from armqp.arms._mobile_base import BASE_WEIGHT
from armqp.arms.readers._model_file import Frame
from armqp.control._controller import Controller
from armqp.core._native import MAX_SOURCE_SPEED
from armqp.files._toml import FORMAT, NonNegative, Number, Positive, Table, Triple
from armqp.paths._table import PathTable

PerJoint = float | list[float] | dict[str, float | list[float]]
Positions = list[Number] | str | dict[str, Number | list[Number] | str]
Tolerance = Annotated[float, Field(gt=0)]
UpToOne = Annotated[NonNegative, Field(le=1)]
Counts = Annotated[int, Field(ge=0, le=2**40)]


def _text_stands_for(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: {key: value} if isinstance(value, str) else value)


def _as_objectives(value: Any) -> Any:
    """From a name, names with weights, or a list that mixes names and tables."""
    if isinstance(value, dict) and "name" not in value:
        return [{"name": name, "weight": weight} for name, weight in value.items()]
    listed = value if isinstance(value, list) else [value]
    return [{"name": one} if isinstance(one, str) else one for one in listed]


_OneTable = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)
_Switch = BeforeValidator(lambda on: ({} if on else None) if isinstance(on, bool) else on)


class BaseTable(Table):
    kind: Literal["differential", "planar"] = "differential"
    max_speed: Positive = 0.5
    max_spin: Positive = 1.0
    size: Triple | None = None
    mount: Frame | None = None
    weight: Positive = BASE_WEIGHT


class ToolTable(Frame):
    solid: bool = True


class ArmTable(Table):
    model: str
    tip: str | list[str] | None = None
    base: str | None = None
    xacro_args: dict[str, str | bool | int | float] | None = None
    soft_limits: bool = True
    collisions: bool = False
    srdf: str | None = None
    fixed: dict[str, Number] | None = None
    packages: dict[str, str] | None = None
    tool: ToolTable | None = None
    limits: str | None = None
    mobile_base: Annotated[BaseTable | None, _text_stands_for("kind")] = None
    start: Positions | None = None
    q_min: PerJoint | None = None
    q_max: PerJoint | None = None
    qd_max: PerJoint | None = None
    qdd_max: PerJoint | None = None
    qddd_max: PerJoint | None = None


class ObjectiveTable(Table):
    name: str
    weight: NonNegative | None = None
    gain: NonNegative | None = None
    q: Positions | None = None
    alpha: Positive | None = None


class CheckTable(Table):
    position_tolerance: Tolerance = 1e-3
    orientation_tolerance: Tolerance = 0.01

    @property
    def tolerances(self) -> tuple[float, float]:
        return self.position_tolerance, self.orientation_tolerance


class TaskTable(Table):
    type: Literal["frame", "joints", "look-at", "rows"] | None = None
    tip: str | None = None
    axes: str | list[str] | dict[str, NonNegative] | None = None
    weights: list[NonNegative] | None = None
    priority: Positive = 1
    gain: NonNegative | None = None
    relative_to: str | None = None
    joints: list[str | int] | str | int | None = None
    goal: Positions | Number | None = None
    goals: Annotated[list[Positions | Number], Field(min_length=1)] | None = None
    axis: str | Triple | None = None
    point: Triple | None = None
    count: Annotated[int, Field(ge=1)] | None = None
    J: list[list[Number]] | None = None
    b: list[Number] | None = None
    on: NonNegative = 0.0
    off: Positive | None = None
    path: Annotated[PathTable | None, _text_stands_for("file")] = None
    check: CheckTable | None = None


class _TasksAndObjectives(Table):
    """The arguments of `Controller` that a file gives as tables."""

    task: Annotated[str | list[str] | list[TaskTable] | None, _OneTable] = None
    task_weights: list[NonNegative] | None = None
    objective: Annotated[list[ObjectiveTable], BeforeValidator(_as_objectives)] = Field(
        default=[ObjectiveTable(name="least-velocity")], min_length=1
    )

    @property
    def task_tables(self) -> list[TaskTable]:
        """Empty if the task is given by its axes alone."""
        tasks = self.task if isinstance(self.task, list) else []
        return [one for one in tasks if isinstance(one, TaskTable)]

    def axes_of(self, task: int) -> object:
        """As given, or None."""
        return self.task_tables[task].axes if self.task_tables else self.task


# Optional: a narrower type than `Controller` declares, so that a fault's message names its line.
NARROWER: dict[str, Any] = {
    **dict.fromkeys(("gain", "link_radius", "time_limit"), NonNegative | None),
    **dict.fromkeys(("max_speed", "max_spin", "limit_time", "tol"), Positive | None),
    **dict.fromkeys(("margin", "servo_lag"), NonNegative),
    "weights": list[Number] | list[list[Number]] | None,
    "locked": list[str | int],
    "max_lead": Tolerance | list[Tolerance] | dict[str, Tolerance] | None,
    "method": Literal["94lvi-scaled", "accelerated", "94lvi"],
    "max_iter": Annotated[int, Field(ge=0)] | None,
}


def _is_scalar(annotation: Any) -> bool:
    if isinstance(annotation, UnionType):
        return all(map(_is_scalar, get_args(annotation)))
    return annotation in (bool, int, float, str, NoneType) or get_origin(annotation) is Literal


def _setting(parameter: inspect.Parameter) -> tuple[Any, Any]:
    """Its type and its default in a file. What is no scalar is left to `Controller` to check."""
    declared = parameter.annotation if _is_scalar(parameter.annotation) else Any
    default = parameter.default
    return NARROWER.get(parameter.name, declared), list(default) if default == () else default


def with_settings_of(controller: type[Controller]) -> Any:
    """A table with a key for each setting in the signature, in its order."""
    elsewhere = {"arm", "dt", "obstacles", *_TasksAndObjectives.model_fields}
    parameters = inspect.signature(controller).parameters.values()
    settings: dict[str, Any] = {p.name: _setting(p) for p in parameters if p.name not in elsewhere}
    return create_model("Settings", __base__=_TasksAndObjectives, **settings)


class ControllerTable(with_settings_of(Controller)):  # type: ignore[misc]
    linear: list[Number] | None = None
    G: list[list[Number]] | None = None
    h: list[Number] | None = None


# The keys of [controller] that go to `Controller.step`.
STEP_ARGUMENTS = ("linear", "G", "h")


class ShapeTable(Table):
    type: Literal["sphere", "plane", "box", "capsule", "cylinder"] | None = None
    center: Triple | None = None
    radius: NonNegative | None = None
    a: Triple | None = None
    b: Triple | None = None
    size: Triple | None = None
    rpy: Triple | None = None
    pose: list[list[Number]] | None = None


class ObstacleTable(ShapeTable):
    velocity: Triple | None = None
    point: Triple | None = None
    normal: Triple | None = None


class CarryTable(ShapeTable):
    tip: str | list[str] | None = None
    pick_up: NonNegative | None = None
    put_down: NonNegative | None = None


class PlantTable(Table):
    lag: NonNegative = 0.0
    delay: Annotated[NonNegative, Field(le=10)] = 0.0
    sag: UpToOne | list[UpToOne] = 0.0
    dead_band: UpToOne | list[UpToOne] = 0.0
    counts: Counts | list[Counts] = 0
    noise: UpToOne = 0.0
    jitter: NonNegative = 0.0
    wrap: Literal["unwrapped", "signed", "positive"] = "unwrapped"
    seed: Annotated[int, Field(ge=0)] = 0

    @property
    def total_lag(self) -> float:
        """What the controller's `servo_lag` should be."""
        return self.lag + self.delay


class StreamTable(Table):
    rate: Annotated[float, Field(ge=0.01)]
    jitter: NonNegative = 0.0
    delay: Annotated[NonNegative, Field(le=100)] | None = None
    smoothing: Annotated[NonNegative, Field(le=100)] | None = None
    max_source_speed: Annotated[float, Field(ge=1e-6)] = MAX_SOURCE_SPEED


class PlanTable(Table):
    time_limit: Positive = 2.0
    seed: int = 0
    effort: Annotated[float, Field(gt=0, le=1)] = 0.8


class RecordedTable(Table):
    """Which values of a run folder the user did not choose. An older folder leaves these out."""

    tool: ToolTable | None = None
    """The tool that is built into arm.toml."""
    flange: Frame | None = None
    """The tip's offset without that tool."""
    derived_axes: list[int] | None = None
    """The tasks, from 1, that took their axes from their paths."""


class ScenarioFile(Table):
    format: int = FORMAT
    name: str | None = None
    description: str = ""
    dt: Positive = 0.001
    arm: ArmTable
    path: PathTable
    controller: ControllerTable = ControllerTable()
    obstacle: list[ObstacleTable] = Field(default_factory=list)
    carry: list[CarryTable] = Field(default_factory=list)
    plant: PlantTable = PlantTable()
    stream: StreamTable | None = None
    plan: Annotated[PlanTable | None, _Switch] = None
    check: CheckTable = CheckTable()
    recorded: RecordedTable | None = None


# Where `--set` looks for a key without a table. If two tables have it, the later one wins.
TABLES: dict[str, type[Table]] = {
    "plan": PlanTable,
    "stream": StreamTable,
    "arm": ArmTable,
    "path": PathTable,
    "controller": ControllerTable,
    "plant": PlantTable,
    "check": CheckTable,
}
# `arm = "panda"` and `path = "waypoints.csv"` stand for tables with these keys.
SHORTHAND = {"arm": "model", "path": "file"}
