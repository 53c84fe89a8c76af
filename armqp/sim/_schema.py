"""The tables of a scenario file."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from armqp.arms._arm import BASE_WEIGHT
from armqp.arms.readers._model_file import Frame
from armqp.core._native import MAX_SOURCE_SPEED
from armqp.files._toml import FORMAT, NonNegative, Number, Positive, Table, Triple
from armqp.paths._table import PathTable

PerJoint = float | list[float] | dict[str, float | list[float]]
Positions = list[Number] | str | dict[str, Number | list[Number] | str]
Tolerance = Annotated[float, Field(gt=0)]
Slight = Annotated[NonNegative, Field(le=1)]
Counts = Annotated[int, Field(ge=0, le=2**40)]


class BaseTable(Table):
    kind: Literal["differential", "planar"] = "differential"
    max_speed: Positive = 0.5
    max_spin: Positive = 1.0
    size: Triple | None = None
    mount: Frame | None = None
    weight: Positive = BASE_WEIGHT

    @model_validator(mode="before")
    @classmethod
    def _as_table(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value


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
    mobile_base: BaseTable | None = None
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
    path: PathTable | None = None
    check: CheckTable | None = None

    @field_validator("path", mode="before")
    @classmethod
    def _as_table(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class ControllerTable(Table):
    task: str | list[str] | list[TaskTable] | None = None
    task_weights: list[NonNegative] | None = None
    objective: list[ObjectiveTable] = Field(
        default=[ObjectiveTable(name="least-velocity")], min_length=1
    )
    gain: NonNegative | None = None
    weights: list[Number] | list[list[Number]] | None = None
    slow_down: bool = False
    locked: list[str | int] = Field(default_factory=list)
    self_collision: bool | None = None
    link_radius: NonNegative | None = None
    margin: NonNegative = 0.01
    avoid_obstacles: bool = True
    max_speed: Positive | None = None
    max_spin: Positive | None = None
    drive: Literal["velocity", "position"] = "velocity"
    servo_lag: NonNegative = 0.0
    max_lead: Tolerance | list[Tolerance] | dict[str, Tolerance] | None = None
    limit_time: Positive | None = None
    method: Literal["94lvi-scaled", "accelerated", "94lvi"] = "94lvi-scaled"
    tol: Positive | None = None
    max_iter: Annotated[int, Field(ge=0)] | None = None
    time_limit: NonNegative | None = None
    linear: list[Number] | None = None
    G: list[list[Number]] | None = None
    h: list[Number] | None = None

    @field_validator("task", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, dict) else value

    @field_validator("objective", mode="before")
    @classmethod
    def _as_tables(cls, value: Any) -> Any:
        """Also a name, names with weights, or a list that mixes names and tables."""
        if isinstance(value, dict) and "name" not in value:
            return [{"name": name, "weight": weight} for name, weight in value.items()]
        listed = value if isinstance(value, list) else [value]
        return [{"name": one} if isinstance(one, str) else one for one in listed]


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
    sag: Slight | list[Slight] = 0.0
    dead_band: Slight | list[Slight] = 0.0
    counts: Counts | list[Counts] = 0
    noise: Slight = 0.0
    jitter: NonNegative = 0.0
    wrap: Literal["unwrapped", "signed", "positive"] = "unwrapped"
    seed: Annotated[int, Field(ge=0)] = 0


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
    """Of a run folder: how its values came about. An older folder does not say."""

    tool: ToolTable | None = None
    """The one that arm.toml has built in, at the flange."""
    flange: Frame | None = None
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
    plan: PlanTable | None = None
    check: CheckTable = CheckTable()
    recorded: RecordedTable | None = None

    @field_validator("plan", mode="before")
    @classmethod
    def _as_table(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value


# A bare key that two tables have is the later one's.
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
