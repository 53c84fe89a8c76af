"""Model files: a DH table in TOML, or a list of joint frames, in which run folders keep an arm."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from armqp._checks import Array, as_vector
from armqp._errors import FileError, InputError, in_file, unknown_name
from armqp.arms._arm import Arm, joint_indices, range_of, reach_of
from armqp.arms._assumed import assumed_joints
from armqp.arms._builder import ChainBuilder, limits_of
from armqp.arms._limits import ASSUMABLE, LIMITS
from armqp.arms._mobile_base import checked_base, require_base_joints, with_mount
from armqp.arms._shapes import NO_HULL, LinkCapsule, Pairs, Shapes, UnreadShapes
from armqp.arms._transforms import X, Z, placed, pose_from, screw
from armqp.arms._tree import Frame as BodyFrame
from armqp.core._pose import as_pose
from armqp.core._tables import PAIR, table
from armqp.files._text import read_text
from armqp.files._toml import (
    FORMAT,
    MAX_MEGABYTES,
    BadKeyError,
    NonNegative,
    Number,
    Table,
    Triple,
    line_of,
    read_toml,
    validate,
)

Rate = Annotated[float, pydantic.Field(gt=0)]
Two = Annotated[list[int], pydantic.Field(min_length=2, max_length=2)]
Places = dict[str | int, BodyFrame]
# A humanoid's hulls and pairs take more space than any table that is typed.
MEGABYTES_WITH_SHAPES = 50
DH_KEYS = {"a", "alpha", "d", "theta"}


class Frame(Table):
    xyz: Triple = pydantic.Field(default_factory=lambda: [0.0] * 3)
    rpy: Triple = pydantic.Field(default_factory=lambda: [0.0] * 3)
    matrix: list[list[Number]] | None = None

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.matrix is not None and self.model_fields_set & {"xyz", "rpy"}:
            raise BadKeyError("matrix", "give either matrix, or xyz and rpy")
        return self

    def pose(self, angle_unit: float) -> Array:
        if self.matrix is not None:
            return as_pose("matrix", self.matrix)
        return pose_from(self.xyz, np.multiply(self.rpy, angle_unit))


class Mimic(Table):
    joint: str
    multiplier: Number = 1.0
    offset: Number = 0.0


class JointRow(Table):
    name: str | None = None
    parent: str | int | None = None
    type: Literal["revolute", "prismatic"] = "revolute"
    a: Number = 0.0
    alpha: Number = 0.0
    d: Number = 0.0
    theta: Number = 0.0
    origin: Frame = Frame()
    flip: bool = False
    mimic: Mimic | None = None
    q_min: float = -np.inf
    q_max: float = np.inf
    qd_max: Rate = np.inf
    qdd_max: Rate = np.inf
    qddd_max: Rate = np.inf

    @pydantic.model_validator(mode="after")
    def _has_range(self) -> Self:
        if not self.q_min <= self.q_max:
            raise BadKeyError("q_min", f"q_min is {self.q_min}, not below q_max, {self.q_max}")
        return self


class LinkRow(Frame):
    name: str
    joint: str | int


class ShapeRow(Table):
    link: str
    joint: str | int
    a: Triple
    b: Triple
    radius: NonNegative
    hull: list[Triple] = pydantic.Field(default_factory=list, max_length=256)
    skin: NonNegative = 0.0
    flat: bool = False

    @pydantic.model_validator(mode="after")
    def _has_axis(self) -> Self:
        if self.flat and (self.hull or self.a == self.b or not self.radius):
            raise BadKeyError(
                "flat", "a cylinder needs a radius, two ends that differ, and no hull"
            )
        return self


class SourceTable(Table):
    file: str
    tips: list[str]
    base: str | None = None
    xacro_args: dict[str, str] | None = None
    fixed: dict[str, Number] | None = None
    packages: dict[str, str] | None = None


class BaseRow(Table):
    """It says that the first three joints are a mobile base."""

    kind: str
    max_speed: Number
    max_spin: Number
    weight: Number
    size: Triple | None = None
    mount: list[list[Number]]


class ShapeTables(Table):
    format: int = FORMAT
    shape: list[ShapeRow] = pydantic.Field(default_factory=list)
    pairs: list[Annotated[list[Rate], pydantic.Field(min_length=2, max_length=3)]] | None = None
    apart_pairs: list[Two] | None = None
    nested_pairs: list[Two] = pydantic.Field(default_factory=list)
    cover: list[ShapeRow] = pydantic.Field(default_factory=list)
    overhang: dict[str, NonNegative] = pydantic.Field(default_factory=dict)
    assumed_joints: dict[str, Number] = pydantic.Field(default_factory=dict)


class Model(ShapeTables):
    name: str | None = None
    description: str = ""
    convention: Literal["standard", "modified", "frames"]
    angles: Literal["rad", "deg"] = "rad"
    home: list[Number] | None = None
    poses: dict[str, list[Number]] = pydantic.Field(default_factory=dict)
    order: list[str] = pydantic.Field(default_factory=list)
    base: Frame = Frame()
    tool: Frame = Frame()
    joint: list[JointRow] = pydantic.Field(min_length=1)
    tips: list[str] = pydantic.Field(default_factory=list)
    link: list[LinkRow] = pydantic.Field(default_factory=list)
    shapes_file: str | None = None
    link_radius: NonNegative | None = None
    assumed_limits: dict[Literal["qd_max", "qdd_max"], list[str]] | None = None
    source: SourceTable | None = None
    mobile_base: BaseRow | None = None


def read_model_file(file: Path) -> Arm:
    data, text = read_toml(file, MEGABYTES_WITH_SHAPES)
    if "shape" not in data:
        read_text(file, MAX_MEGABYTES)  # enforces the smaller size limit
    model = validate(Model, data, file, text)
    degree = np.pi / 180 if model.angles == "deg" else 1.0
    builder, units, key = ChainBuilder(), dict[str, float](), ("base", 0)
    try:
        builder.fixed(model.base.pose(degree))
        places: Places = {"base": builder.here, 0: builder.here}
        for i, row in enumerate(model.joint):
            key, name = ("joint", i), row.name or f"joint{i + 1}"
            if row.parent is not None:
                builder.here = _place(places, row.parent)
            unit = 1.0 if row.type == "prismatic" else degree
            _check_row(row, model)
            _add_row(builder, row, name, model.convention, degree, unit)
            places[i + 1] = places[name] = builder.here
            units |= {} if row.mimic else {name: unit}
        key = ("tool", 0)
        builder.fixed(model.tool.pose(degree))
        builder.mark("tool")
        _add_links(builder, model, places, degree)
        key = ("home", 0)
        if model.home is not None and len(model.home) != len(units):
            raise InputError(f"home must hold {len(units)} numbers, not {len(model.home)}")
        in_order = [units.get(name, 1.0) for name in (*model.order, *units)[: len(units)]]
        home = None if model.home is None else np.multiply(model.home, in_order)
        key, poses = ("poses", 0), {}
        for name, q in model.poses.items():
            poses[name] = as_vector(f"the pose {name!r}", q, len(units)) * in_order
        key = ("joint", 0)
        arm = builder.arm(model.name or file.stem, home, model.tips or ["tool"], model.order)
        if base := model.mobile_base:
            key = ("mobile_base", 0)
            require_base_joints(arm.joints, arm.joint_names)
            checked = checked_base(**base.model_dump(exclude={"mount"}))
            checked = with_mount(checked, as_pose("mount", base.mount))
            arm = dataclasses.replace(arm, mobile_base=checked)
        if model.assumed_limits is not None:
            key = ("assumed_limits", 0)
            assumed = frozenset(
                (limit, arm.joint_names[j])
                for limit, joints in model.assumed_limits.items()
                for j in joint_indices(arm, "joints", joints)
            )
            arm = dataclasses.replace(arm, assumed_limits=assumed)
        key = ("shape", 0)
        source = model.source.model_dump(exclude_none=True) if model.source else None
        shapes = _shapes(arm, model, places)
        arm = dataclasses.replace(
            arm, shapes=shapes, source=source, named_poses=poses, link_radius=model.link_radius
        )
        if model.shapes_file is None:
            return arm
        key = ("shapes_file", 0)
        if shapes or model.link_radius is not None:
            raise InputError("shapes_file takes the place of shape and of link_radius")
        beside = file.absolute().parent / model.shapes_file
        read = functools.partial(_with_shapes_from, beside, arm, places)
        return dataclasses.replace(arm, unread_shapes=UnreadShapes(read))
    except InputError as error:
        raise FileError(str(error), file, line_of(key, text)) from None


def _with_shapes_from(file: Path, arm: Arm, places: Places) -> Arm:
    data, text = read_toml(file, MEGABYTES_WITH_SHAPES)
    tables = validate(ShapeTables, data, file, text)
    with in_file(file, line_of(("shape", 0), text)):
        if (shapes := _shapes(arm, tables, places)) is None:
            raise InputError("it has no [[shape]]")
    return dataclasses.replace(arm, shapes=shapes)


def _place(places: Places, joint: str | int) -> BodyFrame:
    """Where a joint's link ends, by the joint's name or its number from 1."""
    if joint not in places:
        raise InputError(unknown_name("earlier joint", joint, map(str, places)))
    return places[joint]


def _add_links(builder: ChainBuilder, model: Model, places: Places, degree: float) -> None:
    if model.tips:
        if "tool" in model.model_fields_set:
            raise InputError("with tips, a link takes the place of tool")
        builder.frames.clear()
    for link in model.link:
        if link.name in builder.frames:
            raise InputError(f"two links are named {link.name!r}")
        builder.here = _place(places, link.joint)
        builder.fixed(link.pose(degree))
        builder.mark(link.name)
    for tip in model.tips:
        if tip not in builder.frames:
            raise InputError(unknown_name("tip", tip, builder.frames))


def _capsule(row: ShapeRow, places: Places) -> LinkCapsule:
    body, pose = _place(places, row.joint)
    points = placed(pose, np.array([row.a, row.b, *row.hull]))
    is_capsule = row.hull == [row.a, row.b] and row.skin == row.radius
    hull = NO_HULL if is_capsule else points[2:]
    return LinkCapsule(row.link, (body, body), points[:2], row.radius, hull, row.skin, row.flat)


def _shapes(arm: Arm, model: ShapeTables, places: Places) -> Shapes | None:
    parts = tuple(_capsule(row, places) for row in model.shape)
    cover = tuple(_capsule(row, places) for row in model.cover)
    if not parts:
        return None
    candidates, chosen = None, {}
    if model.pairs is not None:
        numbers = np.reshape([row[:2] for row in model.pairs], (-1, 2)) - 1
        margins = [row[2] if row[2:] else np.inf for row in model.pairs]
        kept = table(PAIR, len(numbers), capsule=numbers, most_margin=margins)
        apart = np.array(model.apart_pairs or [], int).reshape(-1, 2) - 1
        nested = np.array(model.nested_pairs, int).reshape(-1, 2) - 1
        listed = np.vstack([numbers, apart, nested])
        if not np.isin(listed, range(len(parts))).all():
            raise InputError(f"pairs must hold the numbers of shapes, from 1 to {len(parts)}")
        chosen[range_of(arm)] = Pairs(kept, apart, nested)
        if model.apart_pairs is not None:
            candidates = np.unique(listed.astype(int), axis=0)
    return Shapes(
        cover or parts, parts, model.overhang, model.assumed_joints, reach_of(arm), candidates, (),
        chosen,
    )  # fmt: skip


def _check_row(row: JointRow, model: Model) -> None:
    foreign = DH_KEYS if model.convention == "frames" else {"origin"}
    if row.mimic is not None:
        foreign = foreign | LIMITS.keys()
    if misplaced := sorted(foreign & row.model_fields_set):
        kind = "mimic joint" if misplaced[0] in LIMITS else f"{model.convention!r} table"
        raise InputError(f"{misplaced[0]} has no meaning in a {kind}")
    if model.angles == "rad" and max(abs(row.alpha), abs(row.theta)) > 2.01 * np.pi:
        raise InputError('alpha or theta is more than a turn. For degrees, set angles = "deg"')


def _add_row(
    builder: ChainBuilder, row: JointRow, name: str, convention: str, degree: float, unit: float
) -> None:
    along_x, along_z = screw(X, row.a, row.alpha * degree), screw(Z, row.d, row.theta * degree)
    # The joint stands where its link begins: before d in the standard form, after it otherwise.
    before = {"modified": [along_x, along_z], "frames": [row.origin.pose(degree)]}
    builder.fixed(*before.get(convention, []))
    prismatic, axis = row.type == "prismatic", -Z if row.flip else Z
    if row.mimic is None:
        limits = {key: getattr(row, key) * unit for key in LIMITS}
        builder.joint(name, prismatic, axis, **limits)
    else:
        mimic = row.mimic
        builder.add(mimic.joint, prismatic, axis, (mimic.multiplier, mimic.offset * unit))
    if convention == "standard":
        builder.fixed(along_z, along_x)


def model_data(arm: Arm, pairs: Pairs | None) -> dict[str, Any]:
    """What `read_model_file` turns into the same arm, to the last bit."""
    rows = []
    for joint in arm.joints:
        name = arm.joint_names[joint.variable]
        row: dict[str, Any] = {"type": "prismatic" if joint.prismatic else "revolute"}
        if not joint.mimics:
            row |= {"name": name} | limits_of(arm, joint.variable)
        else:
            row["mimic"] = {"joint": name, "multiplier": joint.multiplier, "offset": joint.offset}
        row |= {"parent": joint.parent + 1, "origin": {"matrix": joint.placement.tolist()}}
        rows.append(row)
    data: dict[str, Any] = {
        "format": FORMAT,
        "name": arm.name,
        "convention": "frames",
        "home": arm.home.tolist(),
        "order": list(arm.joint_names),
        "tips": list(arm.tips),
        "joint": rows,
        "link": [
            {"name": name, "joint": body + 1, "matrix": offset.tolist()}
            for name, (body, offset) in arm.frames.items()
        ],
    }
    if arm.mobile_base:
        data["mobile_base"] = {k: v for k, v in arm.mobile_base._asdict().items() if v is not None}
    if arm.assumed_limits is not None:
        data["assumed_limits"] = {limit: assumed_joints(arm, limit) for limit in ASSUMABLE}
    if arm.link_radius is not None:
        data["link_radius"] = arm.link_radius
    if arm.named_poses:
        data["poses"] = {name: q.tolist() for name, q in arm.named_poses.items()}
    if (shapes := arm.shapes) and pairs:
        data |= {
            "overhang": shapes.overhang,
            "assumed_joints": shapes.assumed_joints,
            "pairs": [[int(i) + 1, int(k) + 1, margin] for (i, k), margin in pairs.kept.tolist()],
            "nested_pairs": (pairs.nested + 1).tolist(),
            "shape": list(map(_shape_row, shapes.parts)),
        }
        if shapes.candidates is not None or not shapes.chosen:
            data["apart_pairs"] = (pairs.apart + 1).tolist()
        if shapes.capsules is not shapes.parts:
            data["cover"] = list(map(_shape_row, shapes.capsules))
    return data | ({"source": arm.source} if arm.source else {})


def _shape_row(one: LinkCapsule) -> dict[str, Any]:
    row = {"link": one.link, "joint": one.bodies[0] + 1, "radius": float(one.radius)}
    row |= {"a": one.ends[0].tolist(), "b": one.ends[1].tolist()}
    if len(one.hull):
        row |= {"hull": one.hull.tolist(), "skin": float(one.skin)}
    return row | ({"flat": True} if one.flat else {})
