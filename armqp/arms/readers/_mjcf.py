"""MuJoCo models, read through the mujoco package."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, unknown_name, warn
from armqp.arms._arm import Arm, Frame
from armqp.arms._builder import ChainBuilder, shift, turn, turn_by_quaternion
from armqp.arms.readers._mjcf_limits import equalities, ignored_limits, linear_tie
from armqp.arms.readers._off_chain import Branch, Branches, Motion, Tie

SLIDE, HINGE = 2, 3


class Mjcf:
    def __init__(self, file: Path, needs_meshes: bool) -> None:
        self.file, self.model = file, _compile(file, needs_meshes)
        bodies, joints = range(self.model.nbody), range(self.model.njnt)
        self.names = _with_stand_ins([self.model.body(i).name for i in bodies], "body", 0)
        self.joint_names = _with_stand_ins([self.model.joint(j).name for j in joints], "joint", 1)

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
        self.frames, self.joints = dict(builder.frames), joints
        builder.frames |= ends
        joints.sort()
        names, places = [self.joint_names[j] for j in joints], model.jnt_qposadr[joints]
        keys = _with_stand_ins([model.key(i).name for i in range(model.nkey)], "key", 0)
        poses = dict(zip(keys, model.key_qpos[:, places], strict=True))
        for message in ignored_limits(model, dict(zip(joints, names, strict=True))):
            warn(f"{self.file}: {message}")
        arm = builder.arm(model.names.split(b"\0")[0].decode(), poses.get("home"), tips, names)
        return dataclasses.replace(arm, _poses=poses)

    def branches(self) -> Branches:
        """After `arm`: to the other bodies of its tree. Their joints rest at their reference."""
        model, branches, doubts = self.model, [], []
        seen = {self.names.index(name) for name in self.frames} - {0}
        moving = set(self.joints)
        for body in (waiting := sorted(seen)):
            below = np.flatnonzero(model.body_parentid == body).tolist()
            for other in (one for one in (*below, int(model.body_parentid[body])) if one):
                if other in seen:
                    continue
                seen.add(other)
                waiting.append(other)
                child = other if other in below else body
                branch = self._branch(child)
                branches.append(branch if child == other else branch.backward())
                for j in self._joints_of(child):
                    if model.jnt_type[j] in (SLIDE, HINGE):
                        moving.add(j)
                    else:
                        doubts.append(
                            f"the ball joint {self.joint_names[j]!r} is taken to stay put"
                        )
        for i, title, joints in equalities(model):
            if (loose := joints & moving - set(self.joints)) and not linear_tie(model, i):
                names = ", ".join(repr(self.joint_names[j]) for j in sorted(loose))
                doubts.append(
                    f"{title} ties joint {names}, which armqp ignores. Set each by fixed="
                )
        return Branches(branches, self._ties(), [f"{self.file}: {one}" for one in doubts])

    def _branch(self, body: int) -> Branch:
        model = self.model
        steps: list[Array | Motion] = [pose_of(model.body_pos[body], model.body_quat[body])]
        for j in self._joints_of(body):
            if model.jnt_type[j] in (SLIDE, HINGE):
                motion = Motion(self.joint_names[j], model.jnt_type[j] == SLIDE, model.jnt_axis[j])
                rest = self._moved(j, -model.qpos0[model.jnt_qposadr[j]])
                steps += [rest, shift(model.jnt_pos[j]), motion, shift(-model.jnt_pos[j])]
        return Branch(self.names[model.body_parentid[body]], self.names[body], steps)

    def _ties(self) -> dict[str, Tie]:
        model = self.model
        ties = [
            Tie(name, 1.0, 0.0, low, high, rest)
            for name, (low, high), rest in zip(
                self.joint_names,
                np.where(model.jnt_limited[:, None], model.jnt_range, [-np.inf, np.inf]).tolist(),
                model.qpos0[model.jnt_qposadr].tolist(),
                strict=True,
            )
        ]
        for i, _, joints in equalities(model):
            # The arm's own joints are commanded one by one.
            if (tie := linear_tie(model, i)) is None or joints <= set(self.joints):
                continue
            first, second = ties[model.eq_obj1id[i]], ties[model.eq_obj2id[i]]
            if not first.multiplier or (tie[0] and first.root == second.root):
                continue
            # The first joint's root now follows the second's, and so does all that followed it.
            ratio = tie[0] * second.multiplier / first.multiplier
            offset = (tie[0] * second.offset + tie[1] - first.offset) / first.multiplier
            for j, one in enumerate(ties):
                if one.root == first.root:
                    ties[j] = one._replace(
                        root=second.root if ratio else one.root,
                        multiplier=one.multiplier * ratio,
                        offset=one.multiplier * offset + one.offset,
                    )
        return dict(zip(self.joint_names, ties, strict=True))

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
            return int(model.site_bodyid[i]), pose_of(model.site_pos[i], model.site_quat[i])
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
        builder.fixed(pose_of(model.body_pos[body], model.body_quat[body]))
        for j in self._joints_of(body):
            if model.jnt_type[j] not in (SLIDE, HINGE):
                raise FileError(
                    f"joint {self.joint_names[j]!r} is free or a ball, and armqp takes hinges "
                    f"and slides. Choose a base past it, such as {self.names[body]!r}",
                    self.file,
                )
            ends = dict(zip(("q_min", "q_max"), model.jnt_range[j].tolist(), strict=True))
            builder.fixed(
                self._moved(j, -model.qpos0[model.jnt_qposadr[j]]), shift(model.jnt_pos[j])
            )
            builder.joint(
                self.joint_names[j],
                bool(model.jnt_type[j] == SLIDE),
                model.jnt_axis[j],
                **(ends if model.jnt_limited[j] else {}),
            )
            builder.fixed(shift(-model.jnt_pos[j]))
        builder.mark(self.names[body])
        return self._joints_of(body)


def _with_stand_ins(names: list[str], kind: str, first: int) -> list[str]:
    """One without a name gets its number, and never a name that another has."""
    taken, found = set(names), []
    for number, name in enumerate(names, first):
        if not name:
            name = f"{kind}{number}"
            while name in taken:
                name += "_"
        found.append(name)
    return found


def pose_of(position: Array, wxyz: Array) -> Array:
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
