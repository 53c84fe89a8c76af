"""The robot and its obstacles in a viser scene, and the panel that describes them."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from armqp._checks import Array
from armqp.arms._arm import Arm, capsule_ends, frame_named, reach_of
from armqp.control._carried import Load
from armqp.control._obstacles import BOX, CYLINDER, PLANE, obstacle_table
from armqp.control._shape_tables import radius_of
from armqp.geometry._capsules import capsules_of
from armqp.report._tables import printable
from armqp.sim._resolved import ResolvedScenario
from armqp.view._meshes import STEEL, STICK_RADIUS, Colour, capsule_mesh, look_of

AMBER, RED, VIOLET, CLAY, GREEN = (
    (245, 170, 50), (220, 40, 30), (150, 70, 220), (200, 120, 100), (80, 160, 110)
)  # fmt: skip
# A joint changes colour, in SHADES steps, within the share NEAR of its position or velocity limit.
NEAR, SHADES = 0.1, 8
TRACK_STYLE = "background:#e3e6eb;height:8px;padding-right:12px"


def place(node: Any, pose: Array) -> None:
    node.position = pose[:3, 3]
    node.wxyz = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)


def pose_of(node: Any) -> Array:
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat(np.roll(node.wxyz, -1)).as_matrix()
    pose[:3, 3] = node.position
    return pose


def segments_of(polyline: Array) -> Array:
    return np.stack([polyline[:-1], polyline[1:]], axis=1).astype(np.float32)


def add_lines(scene: Any, name: str, segments: Array, colour: Colour, pixels: float) -> Any:
    return scene.add_line_segments(
        name, segments, colour, thickness=pixels, thickness_units="screen"
    )


def nearness(arm: Arm, q: Array, qd: Array) -> Array:
    """For each joint, from 0 well inside its position and velocity limits to 1 on either."""
    to_limit = np.minimum(arm.q_max - q, q - arm.q_min)
    turn = np.where(arm.prismatic, reach_of(arm), 2 * np.pi)
    span = np.clip(arm.q_max - arm.q_min, 1e-12, turn)
    left = np.minimum(to_limit / span, 1 - abs(qd) / arm.qd_max)
    return np.asarray(np.round(SHADES * np.clip(1 - left / NEAR, 0, 1)) / SHADES)


def _tinted(colour: Colour, near: float) -> tuple[int, ...]:
    stops = zip(colour, AMBER, RED, strict=True)
    return tuple(int(np.interp(near, [0, 0.3, 1], channel)) for channel in stops)


def _text(value: object) -> str:
    return escape(printable(value))


class Stage:
    def __init__(self, server: Any, scenario: ResolvedScenario, heading: str) -> None:
        self.scene, self.arm = server.scene, scenario.arm
        self.length = length = reach_of(self.arm)
        link_radius = radius_of(self.arm, scenario.options["link_radius"])
        floor = (10 if self.arm.mobile_base else 3) * length
        self.scene.add_grid(
            "/floor", floor, floor, cell_size=0.1, section_size=0.5,
            section_color=(185, 190, 198), cell_color=(222, 225, 230), position=(0, 0, -1e-3),
        )  # fmt: skip
        bodies = [*range(len(self.arm.joints)), -1]
        self.bodies = [self.scene.add_frame(f"/body{i}", show_axes=False) for i in bodies]
        meshes, self._sliders = look_of(self.arm, link_radius)
        self.parts = [
            (body, colour, self._add(f"/body{body}/part{k}", mesh, colour))
            for k, ((body, colour), mesh) in enumerate(meshes.items())
        ]
        if self._sliders:
            ends, width = np.zeros((len(self._sliders), 2, 3)), 2 * STICK_RADIUS * length
            self._rods = self.scene.add_line_segments("/sliders", ends, STEEL, thickness=width)
        self.marks = [
            (one.link, self._mark(f"/body{one.bodies[0]}/mark{k}", one.ends, one.radius))
            for k, one in enumerate(capsules_of(self.arm, max(link_radius, STICK_RADIUS * length)))
            if one.bodies[0] == one.bodies[1]
        ]
        self._obstacle_rows, self._obstacle_names = obstacle_table(scenario.options["obstacles"])
        self.obstacles = [self._obstacle(k, row) for k, row in enumerate(self._obstacle_rows)]
        self._sights: Any = None
        self._carries = scenario.carries
        self.loads = [self._load(k, one.load) for k, one in enumerate(self._carries)]
        self.show_loads(-np.inf)
        server.gui.add_html(
            f'<div style="padding:0 1em .5em;font-size:.85em"><b>{_text(scenario.name)}</b>'
            f"<br>{_text(heading)}</div>"
        )
        self._point_camera(server.initial_camera, scenario.start)
        self.panel: Any = None

    def _add(self, name: str, mesh: trimesh.Trimesh, colour: Colour, **style: Any) -> Any:
        return self.scene.add_mesh_simple(
            name, mesh.vertices, mesh.faces, color=colour, side="double", **style
        )

    def _mark(self, name: str, ends: Array, radius: float) -> Any:
        mesh = capsule_mesh(ends, 1.03 * radius)
        return self._add(name, mesh, VIOLET, opacity=0.2, visible=False, cast_shadow=False)

    def _obstacle(self, number: int, row: np.void) -> Any:
        is_solid = bool(row["kind"] != PLANE)
        style = {"opacity": 0.7 if is_solid else 0.25, "cast_shadow": is_solid}
        return self._add(f"/obstacle{number}", self._obstacle_mesh(row), CLAY, **style)

    def _load(self, number: int, load: Load) -> Any:
        body, offset = frame_named(self.arm, load.tips[0])
        (row,) = obstacle_table([load.shape]).rows
        mesh = self._obstacle_mesh(row).apply_transform(offset @ row["pose"])
        return self._add(f"/body{body}/load{number}", mesh, GREEN)

    def show_loads(self, path_time: float) -> None:
        for node, carry in zip(self.loads, self._carries, strict=True):
            node.visible = carry.is_held(path_time)

    def show_sights(self, lines: Array) -> None:
        """From the link of each LookAt to its point."""
        if len(lines) and self._sights is None:
            self._sights = add_lines(self.scene, "/sights", lines, VIOLET, 2)
        if self._sights is not None:
            self._sights.visible = len(lines) > 0
        if len(lines):
            self._sights.points = lines.astype(np.float32)

    def _obstacle_mesh(self, row: np.void) -> trimesh.Trimesh:
        kind, half, radius = row["kind"], row["half"], row["radius"]
        if kind in (BOX, PLANE):
            size = 2 * half if kind == BOX else self.length * np.array([1.2, 1.2, 1e-3])
            box = trimesh.creation.box(size)
            box.unmerge_vertices()
            return box
        if kind == CYLINDER:
            cylinder = trimesh.creation.cylinder(half[0], 2 * half[2], 48)
            return trimesh.graph.smooth_shade(cylinder, 0.5)
        return capsule_mesh(np.array([-half, half]), max(radius, 0.003 * self.length))

    def _point_camera(self, camera: Any, q: Array) -> None:
        points = np.vstack([np.zeros(3), *(self.arm.skeleton(q, tip) for tip in self.arm.tips)])
        center, flat = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points[:, 2]) < 1e-9
        size = max(self.length, 1.3 * float(np.ptp(points, axis=0).max()))
        size *= 3 if self.arm.mobile_base else 1
        camera.look_at, camera.fov = center, 0.7
        camera.position = center + size * np.array([0, -0.4, 1.9] if flat else [1.1, -1.3, 0.65])

    def obstacle_poses(self, time: float) -> Array:
        poses = self._obstacle_rows["pose"].copy()
        poses[:, :3, 3] += time * self._obstacle_rows["velocity"]
        return poses

    def place_obstacles(self, poses: Array | Sequence[Array]) -> None:
        for node, pose in zip(self.obstacles, poses, strict=True):
            place(node, pose)

    def show(
        self, arm: Arm, q: Array, qd: Array, closest: Sequence[str], facts: Mapping[str, str]
    ) -> None:
        """`arm` has the limits now in force."""
        near = nearness(arm, q, qd)
        for node, pose in zip(self.bodies, arm.kinematics.bodies(q), strict=True):
            place(node, pose)
        if self._sliders:
            self._rods.points = capsule_ends(arm, self._sliders, q).astype(np.float32)
        for body, colour, node in self.parts:
            node.color = _tinted(colour, near[arm.joints[body].variable] if body >= 0 else 0)
        for link, node in self.marks:
            node.visible = link in closest
        for name, node in zip(self._obstacle_names, self.obstacles, strict=True):
            node.color = VIOLET if name in closest else CLAY
        self.panel.content = _panel(arm, q, near, facts)


WORK_TITLES = {
    "iterations": "94LVI iterations",
    "scalings": "Scalings",
    "face_solves": "Face solves",
}


def facts_of(status: str, now: Mapping[str, float], closest: Sequence[str]) -> dict[str, str]:
    facts = {
        "Status": status,
        "Error": f"{1e3 * now['position_error']:.3f} mm, {now['orientation_error']:.4f} rad",
        **{title: f"{now[name]:.0f}" for name, title in WORK_TITLES.items() if name in now},
    }
    if closest:
        facts["Clearance"] = f"{1e3 * now['clearance']:.1f} mm"
        facts["Closest pair"] = " and ".join(closest)
    return facts


def _panel(arm: Arm, q: Array, near: Array, facts: Mapping[str, str]) -> str:
    rows = [(name, _text(value)) for name, value in facts.items()]
    ranged = np.isfinite(span := arm.q_max - arm.q_min) & (span > 0)
    along = np.where(ranged, (q - arm.q_min) / np.where(ranged, span, 1), 0.5).clip(0, 1)
    for name, share, close in zip(arm.joint_names, along, near, strict=True):
        colour = _tinted(GREEN, close)
        knob = f"margin-left:{share:.0%};width:12px;height:8px;background:rgb{colour}"
        rows.append((name, f'<div style="{TRACK_STYLE}"><div style="{knob}"></div></div>'))
    cells = "".join(f"<tr><td>{_text(name)}</td><td>{value}</td></tr>" for name, value in rows)
    style = "margin:.5em 4%;width:92%;font-size:.8em;table-layout:fixed;overflow-wrap:anywhere"
    return f'<table id="facts" style="{style}">{cells}</table>'
