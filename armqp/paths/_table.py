"""A scenario's [path] table."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from armqp.files._toml import NonNegative, Number, Positive, Table, Triple


class PathTable(Table):
    shape: str | None = None
    file: str | None = None
    duration: Positive | None = None
    speed: Positive | Literal["fastest"] | None = None
    pose: str | None = None
    columns: dict[str, str | int] | list[str] | str | None = None
    units: list[str] | str | None = None
    orientation: str | None = None
    same_frame: bool = False
    smooth: Positive | list[Positive] | None = None
    interpolation: Literal["auto", "linear", "spline"] = "auto"
    blend: Annotated[float, Field(ge=0)] | None = None
    hold: NonNegative = 0.0
    radius: Positive = 0.1
    plane: Literal["xy", "xz", "yz", "yx", "zx", "zy"] = "xy"
    center: Triple | None = None
    laps: Annotated[int, Field(ge=1, le=10**6)] = 1
    rotate: Triple | None = None
    offset: Triple | None = None
    to: Triple | None = None
    points: Annotated[list[Triple], Field(min_length=1)] | None = None
    twist: Annotated[list[Number], Field(min_length=6, max_length=6)] | None = None
    frame: Literal["base", "tool"] = "base"

    @field_validator("speed", mode="before")
    @classmethod
    def _number_or_word(cls, value: Any) -> Any:
        if isinstance(value, str) and (value := value.strip().lower()) != "fastest":
            raise ValueError(f'must be a number or "fastest", not {value!r:.60}')
        return value
