"""MuJoCo models, read through the mujoco package."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, unknown_name, warn
from armqp.arms._arm import Arm, Frame
from armqp.arms._builder import ChainBuilder, shift, turn, turn_by_quaternion, warn_of_no_limit

if TYPE_CHECKING:
    from armqp.arms._solids import Geometry

SLIDE, HINGE, JOINT_EQUALITY = 2, 3, 2
GEOM_KINDS = {2: "sphere", 3: "capsule", 4: "ellipsoid", 5: "cylinder", 6: "box", 7: "mesh"}


class Mjcf:
    def __init__(self, file: Path, needs_meshes: bool) -> None:
        self.file, self.model = file, _compile(file, needs_meshes)
        self.names = [self.model.body(i).name or f"body{i}" for i in range(self.model.nbody)]

    def arm(self, tips: Sequence[str], base: str | None) -> Arm:
        model, builder = self.model, ChainBuilder()
        if base is not None and base not in self.names:
            raise FileError(unknown_name("base body", base, self.names), self.file)
        root = 0 if base is None else self.names.index(base)
        tips, joints, ends = tips or [self._only_tip()], list[int](), {}
        builder.mark(self.names[root])
        for tip in tips:
            body, offset = self._find(tip)
            for step in self._way(root, body, tip):
                if self.names[step] not in builder.frames:
                    joints += self._add_body(builder, step)
            carrier = builder.frames[self.names[body]]
            ends[tip] = Frame(carrier.body, carrier.offset @ offset)
        if not joints:
            raise FileError("no joint moves between the base and the tip", self.file)
        self.frames = dict(builder.frames)
        builder.frames |= ends
        joints.sort()
        names, places = [self._joint_name(j) for j in joints], model.jnt_qposadr[joints]
        home = model.key("home").qpos[places] if "home" in self._key_names() else None
        warn_of_no_limit(self.file, "velocity", names)
        tied = model.eq_type == JOINT_EQUALITY
        for j in set(joints) & {*model.eq_obj1id[tied], *model.eq_obj2id[tied]}:
            warn(
                f"{self.file}: an equality ties joint {self._joint_name(j)!r}, which armqp ignores"
            )
        return builder.arm(model.names.split(b"\0")[0].decode(), home, tips, names)

    def geometry(self, visual: bool) -> "Geometry":
        """After `arm`. Joints off the chains stand at their reference, or the nearest in range."""
        import trimesh

        from armqp.arms._solids import Geometry, Solid, primitive

        model, (frames, assumed), solids = self.model, self._all_frames(), []
        touches = (model.geom_contype | model.geom_conaffinity) != 0
        wanted = touches
        if visual:
            dressed = np.isin(model.geom_bodyid, model.geom_bodyid[~touches])
            wanted = (~touches | ~dressed) & (model.geom_rgba[:, 3] > 0)
        for g in np.flatnonzero(wanted):
            link, kind = self.names[model.geom_bodyid[g]], GEOM_KINDS.get(model.geom_type[g])
            if link not in frames or kind is None:
                continue
            body, offset = frames[link]
            frame = Frame(body, offset @ _pose(model.geom_pos[g], model.geom_quat[g]))
            if kind == "mesh":
                m = model.geom_dataid[g]
                vertices = model.mesh_vert[model.mesh_vertadr[m] :][: model.mesh_vertnum[m]]
                faces = model.mesh_face[model.mesh_faceadr[m] :][: model.mesh_facenum[m]]
                mesh = trimesh.Trimesh(vertices, faces)
                solid = Solid(link, frame, kind, mesh if visual else mesh.convex_hull)
            else:
                halves = {"box": [2, 2, 2], "ellipsoid": [1, 1, 1], "sphere": [1]}.get(kind, [1, 2])
                solid = primitive(
                    link, frame, kind, list(model.geom_size[g][: len(halves)] * halves)
                )
            material = model.geom_matid[g]
            colour = model.geom_rgba[g] if material < 0 else model.mat_rgba[material]
            solids.append(solid._replace(colour=tuple(colour[:3].tolist())))
        pairs = (divmod(int(signature), 1 << 16) for signature in model.exclude_signature)
        return Geometry(solids, assumed, {frozenset(self.names[i] for i in two) for two in pairs})

    def _all_frames(self) -> tuple[dict[str, Frame], dict[str, float]]:
        """The world's own geoms and its other bodies are the scene, and no part of the robot."""
        model, frames, assumed = self.model, dict(self.frames), {}
        frames.pop(self.names[0], None)
        for body, name in enumerate(self.names):
            parent = self.names[model.body_parentid[body]]
            if name in frames or parent not in frames:
                continue
            pose = frames[parent].offset @ _pose(model.body_pos[body], model.body_quat[body])
            for j in self._joints_of(body):
                if model.jnt_type[j] in (SLIDE, HINGE):
                    rest = model.qpos0[model.jnt_qposadr[j]]
                    q = rest.clip(*model.jnt_range[j]) if model.jnt_limited[j] else rest
                    assumed[self._joint_name(j)], pose = float(q), pose @ self._moved(j, q - rest)
            frames[name] = Frame(frames[parent].body, pose)
        return frames, assumed

    def _key_names(self) -> list[str]:
        return [self.model.key(i).name for i in range(self.model.nkey)]

    def _joint_name(self, j: int) -> str:
        return str(self.model.joint(j).name or f"joint{j + 1}")

    def _joints_of(self, body: int) -> range:
        first = self.model.body_jntadr[body]
        return range(first, first + self.model.body_jntnum[body])

    def _moved(self, j: int, by: float) -> Array:
        axis, anchor = self.model.jnt_axis[j], self.model.jnt_pos[j]
        if self.model.jnt_type[j] == SLIDE:
            return shift(by * axis)
        return shift(anchor) @ turn(axis, by) @ shift(-anchor)

    def _find(self, tip: str) -> tuple[int, Array]:
        """A site, or else a body."""
        model = self.model
        sites = [model.site(i).name for i in range(model.nsite)]
        if tip and tip in sites:
            i = sites.index(tip)
            return int(model.site_bodyid[i]), _pose(model.site_pos[i], model.site_quat[i])
        if tip not in self.names:
            known = [*filter(None, sites), *self.names[1:]]
            raise FileError(unknown_name("tip site or body", tip, known), self.file)
        return self.names.index(tip), np.eye(4)

    def _only_tip(self) -> str:
        model = self.model
        leaves = [
            name
            for body, name in enumerate(self.names)
            if body not in model.body_parentid and model.body_weldid[body] > 0
        ]
        if len(leaves) != 1:
            known = ", ".join(
                [*filter(None, (model.site(i).name for i in range(model.nsite))), *leaves][:60]
            )
            raise FileError(
                f"the tip is ambiguous: name a site or a body. Ends: {known}", self.file
            )
        return leaves[0]

    def _way(self, root: int, body: int, tip: str) -> list[int]:
        way = []
        while body != root:
            if body == 0:
                raise FileError(f"the base {self.names[root]!r} does not carry {tip!r}", self.file)
            way.append(body)
            body = self.model.body_parentid[body]
        return way[::-1]

    def _add_body(self, builder: ChainBuilder, body: int) -> range:
        model = self.model
        builder.go_to(self.names[model.body_parentid[body]])
        builder.fixed(_pose(model.body_pos[body], model.body_quat[body]))
        for j in self._joints_of(body):
            if model.jnt_type[j] not in (SLIDE, HINGE):
                raise FileError(
                    f"joint {self._joint_name(j)!r} is free or a ball, and armqp takes hinges "
                    f"and slides. Choose a base past it, such as {self.names[body]!r}",
                    self.file,
                )
            ends = dict(zip(("q_min", "q_max"), model.jnt_range[j].tolist(), strict=True))
            builder.fixed(
                self._moved(j, -model.qpos0[model.jnt_qposadr[j]]), shift(model.jnt_pos[j])
            )
            builder.joint(
                self._joint_name(j),
                bool(model.jnt_type[j] == SLIDE),
                model.jnt_axis[j],
                **(ends if model.jnt_limited[j] else {}),
            )
            builder.fixed(shift(-model.jnt_pos[j]))
        builder.mark(self.names[body])
        return self._joints_of(body)


def _pose(position: Array, wxyz: Array) -> Array:
    return shift(position) @ turn_by_quaternion(*np.roll(wxyz, -1))


def _compile(file: Path, needs_meshes: bool) -> Any:
    try:
        import mujoco
    except ImportError:
        raise FileError("MJCF needs MuJoCo: pip install 'armqp[mujoco]'", file) from None
    try:
        try:
            return mujoco.MjModel.from_xml_path(str(file))
        except ValueError:
            if needs_meshes:
                raise
        spec = mujoco.MjSpec.from_file(str(file))
        for parts in ("pairs", "sensors", "geoms", "skins", "meshes", "materials", "textures"):
            for part in list(getattr(spec, parts)):
                spec.delete(part)
        spec.compiler.boundmass = spec.compiler.boundinertia = 1e-3
        return spec.compile()
    except ValueError as error:
        cause = " ".join(str(error).split())
        advice = ". Check meshdir in <compiler>" if "opening file" in cause.lower() else ""
        raise FileError(f"MuJoCo cannot read it: {cause:.400}{advice}", file) from None
