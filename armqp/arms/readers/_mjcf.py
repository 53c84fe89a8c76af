"""MuJoCo models, read through the mujoco package."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, InputError, in_file, unknown_name
from armqp.arms._arm import Arm
from armqp.arms._builder import ChainBuilder, middle_of, with_follower
from armqp.arms._transforms import shift, turn, turn_by_quaternion
from armqp.arms._tree import Frame
from armqp.arms.readers import _mjcf_ties
from armqp.arms.readers._mjcf_limits import Transmissions
from armqp.arms.readers._mjcf_ties import HINGE, SLIDE, equalities, linear_tie
from armqp.arms.readers._off_chain import Branch, Branches, Followers, Motion


class Mjcf:
    def __init__(self, file: Path, needs_meshes: bool) -> None:
        self.file, self.model = file, _compile(file, needs_meshes)
        self.links = _names(self.model, "body", self.model.nbody)
        self.joint_names = _names(self.model, "joint", self.model.njnt, first=1)
        self.sites = [self.model.site(i).name for i in range(self.model.nsite)]
        self.followers: Followers = {}

    def arm(self, tips: Sequence[str], base: str | None, soft: bool) -> Arm:
        model, builder = self.model, ChainBuilder()
        if base is not None and base not in self.links:
            raise FileError(unknown_name("base body", base, self.links), self.file)
        root = 0 if base is None else self.links.index(base)
        tips = tips or [self._only_tip()]
        found = {tip: self._find(tip) for tip in tips}
        bodies = dict.fromkeys(one for tip in tips for one in self._path(root, found[tip][0], tip))
        self.joints = [j for body in bodies for j in self._joints_of(body)]
        self.ties = _mjcf_ties.joint_ties(model, self.joint_names, self.joints)
        builder.mark(self.links[root])
        for body in bodies:
            self._add_body(builder, body)
        self.frames = dict(builder.frames)
        for tip, (body, offset) in found.items():
            carrier = self.frames[self.links[body]]
            builder.frames[tip] = Frame(carrier.body, carrier.offset @ offset)
        own = sorted(j for j in self.joints if self._is_commanded(j))
        if not own:
            raise FileError("no joint moves between the base and the tip", self.file)
        for tie in (self.ties[j] for j in self.joints if self.ties[j].multiplier):
            builder.narrow(*tie[:3], {"q_min": tie.low, "q_max": tie.high})
        names, places = [self.joint_names[j] for j in own], model.jnt_qposadr[own]
        poses = dict(zip(_names(model, "key", model.nkey), model.key_qpos[:, places], strict=True))
        with in_file(self.file):
            _mjcf_ties.refuse_loops(model, self.ties, self.joint_names, self.joints)
            arm = builder.arm(model.names.split(b"\0")[0].decode(), poses.get("home"), tips, names)
            arm = self._with_followers_off_the_chains(dataclasses.replace(arm, named_poses=poses))
            if soft:
                transmissions = Transmissions(model, arm, self.ties, self.joint_names, self.file)
                arm = transmissions.limited_arm()
        return dataclasses.replace(arm, home=poses.get("home", middle_of(arm.q_min, arm.q_max)))

    def _is_commanded(self, j: int) -> bool:
        return self.ties[j].root == self.joint_names[j] and self.ties[j].multiplier != 0

    def _with_followers_off_the_chains(self, arm: Arm) -> Arm:
        for j, (leader, multiplier, offset, low, high, _) in enumerate(self.ties):
            if j in self.joints or leader not in arm.joint_names:
                continue
            narrower = with_follower(arm, leader, multiplier, offset, {"q_min": low, "q_max": high})
            if narrower is None:
                name = self.joint_names[j]
                raise InputError(f"joint {name!r} moves with {leader!r}, and leaves it no range")
            arm = narrower
        return arm

    def branches(self) -> Branches:
        """After `arm`: to the other bodies of its tree. Their joints rest at their reference."""
        model, branches, doubts = self.model, [], []
        seen = {self.links.index(name) for name in self.frames} - {0}
        moving = set[int]()
        for body in (waiting := sorted(seen)):
            below = np.flatnonzero(model.body_parentid == body).tolist()
            for other in (*below, int(model.body_parentid[body])):
                if other == 0 or other in seen:
                    continue
                seen.add(other)
                waiting.append(other)
                child = other if other in below else body
                branch = self._branch(child)
                branches.append(branch if child == other else branch.backward())
                for j in self._joints_of(child):
                    name = self.joint_names[j]
                    if model.jnt_type[j] in (SLIDE, HINGE):
                        moving.add(j)
                    else:
                        doubts.append(f"the ball joint {name!r} is taken to stay put")
        for i, title, joints in equalities(model):
            if (loose := joints & moving) and not linear_tie(model, i):
                names = ", ".join(repr(self.joint_names[j]) for j in sorted(loose))
                doubts.append(
                    f"{title} ties joint {names}, which armqp ignores. Set each by fixed="
                )
        ties = dict(zip(self.joint_names, self.ties, strict=True))
        return Branches(branches, ties, [f"{self.file}: {one}" for one in doubts])

    def _branch(self, body: int) -> Branch:
        model = self.model
        steps: list[Array | Motion] = [pose_of(model.body_pos[body], model.body_quat[body])]
        for j in self._joints_of(body):
            if model.jnt_type[j] in (SLIDE, HINGE):
                motion = Motion(self.joint_names[j], model.jnt_type[j] == SLIDE, model.jnt_axis[j])
                rest = self._moved(j, -model.qpos0[model.jnt_qposadr[j]])
                steps += [rest, shift(model.jnt_pos[j]), motion, shift(-model.jnt_pos[j])]
        return Branch(self.links[model.body_parentid[body]], self.links[body], steps)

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
        model, sites = self.model, self.sites
        if tip and tip in sites:
            i = sites.index(tip)
            return int(model.site_bodyid[i]), pose_of(model.site_pos[i], model.site_quat[i])
        if tip not in self.links:
            known = [*filter(None, sites), *self.links[1:]]
            raise FileError(unknown_name("tip site or body", tip, known), self.file)
        return self.links.index(tip), np.eye(4)

    def _only_tip(self) -> str:
        model = self.model
        leaves = [
            name
            for body, name in enumerate(self.links)
            if body not in model.body_parentid and model.body_weldid[body] > 0
        ]
        if len(leaves) != 1:
            known = ", ".join([*filter(None, self.sites), *leaves][:60])
            raise FileError(
                f"the tip is ambiguous: name a site or a body. Ends: {known}", self.file
            )
        return leaves[0]

    def _path(self, root: int, body: int, tip: str) -> list[int]:
        path = []
        while body != root:
            if body == 0:
                raise FileError(f"the base {self.links[root]!r} does not carry {tip!r}", self.file)
            path.append(body)
            body = self.model.body_parentid[body]
        return path[::-1]

    def _add_body(self, builder: ChainBuilder, body: int) -> None:
        model = self.model
        builder.here = builder.frames[self.links[model.body_parentid[body]]]
        builder.fixed(pose_of(model.body_pos[body], model.body_quat[body]))
        for j in self._joints_of(body):
            if model.jnt_type[j] not in (SLIDE, HINGE):
                raise FileError(
                    f"joint {self.joint_names[j]!r} is free or a ball, and armqp takes hinges "
                    f"and slides. Choose a base past it, such as {self.links[body]!r}",
                    self.file,
                )
            (leader, multiplier, offset, *_), rest = self.ties[j], model.qpos0[model.jnt_qposadr[j]]
            if not multiplier:
                builder.fixed(self._moved(j, offset - rest))
                continue
            prismatic, axis = bool(model.jnt_type[j] == SLIDE), model.jnt_axis[j]
            builder.fixed(self._moved(j, -rest), shift(model.jnt_pos[j]))
            if self._is_commanded(j):
                builder.joint(leader, prismatic, axis)
            else:
                builder.add(leader, prismatic, axis, (multiplier, offset))
                self.followers[self.joint_names[j]] = leader, multiplier, offset
            builder.fixed(shift(-model.jnt_pos[j]))
        builder.mark(self.links[body])


def _names(model: Any, kind: str, count: int, first: int = 0) -> list[str]:
    """One without a name gets its number, and never a name that another has."""
    given = [getattr(model, kind)(i).name for i in range(count)]
    names = list(given)
    for i in range(count):
        if not given[i]:
            names[i] = f"{kind}{first + i}"
            while names[i] in given:
                names[i] += "_"
    return names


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
