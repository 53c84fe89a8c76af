"""The triangles of a COLLADA scene. As in ROS, the file's unit counts and its up axis does not."""

import functools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml import ElementTree

from armqp._checks import Array
from armqp._errors import FileError
from armqp.arms._transforms import placed, shift, turn

SURFACES = ("triangles", "polylist", "polygons", "trifans", "tristrips")
UNSUPPORTED = ("instance_controller", "skew", "lookat")


def collada_triangles(text: bytes, file: Path, check_count: Callable[[int, Path], None]) -> Array:
    """Instances multiply triangles, so `check_count` gets their number before any is made."""
    root = ElementTree.fromstring(text.decode().lstrip())
    document = _Document(root, file)
    chosen, unit = root.find("scene/instance_visual_scene"), root.find("asset/unit")
    if chosen is not None:
        scene = document.find("visual_scene", chosen.get("url"))
    elif (scene := root.find("library_visual_scenes/visual_scene")) is None:
        return np.empty((0, 3, 3))
    check_count(document.count(scene), file)
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    return _joined(document.of_node(scene, np.diag([metres, metres, metres, 1])))


def _joined(parts: Iterable[Array]) -> Array:
    return np.concatenate([np.empty((0, 3, 3)), *parts])


def _numbers(element: Any, kind: type = float) -> Any:
    return np.array((element.text or "").replace(",", ".").split(), dtype=kind)


class _Document:
    def __init__(self, root: Any, file: Path) -> None:
        self.file, self.named = file, dict[tuple[str, str | None], Any]()
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
            # Exporters give a node and its geometry the same id.
            self.named.setdefault((element.tag, f"#{element.get('id')}"), element)
        self.of_geometry = functools.cache(self._of_geometry)
        self.count = functools.cache(self._count)

    def find(self, tag: str, url: str | None) -> Any:
        if (tag, url) not in self.named:
            raise FileError(f"this mesh is damaged: it lacks the <{tag}> {url}", self.file)
        return self.named[tag, url]

    def _below(self, node: Any) -> list[Any]:
        linked = (self.find("node", one.get("url")) for one in node.findall("instance_node"))
        return [*node.findall("node"), *linked]

    def _own(self, node: Any) -> list[Array]:
        for tag in UNSUPPORTED:
            if node.find(tag) is not None and (tag == UNSUPPORTED[0] or self._holds(node)):
                raise FileError(f"armqp cannot place <{tag}>. Export it as a plain mesh", self.file)
        return [self.of_geometry(one.get("url")) for one in node.findall("instance_geometry")]

    def _holds(self, node: Any) -> bool:
        return node.find("instance_geometry") is not None or any(map(self.count, self._below(node)))

    def _count(self, node: Any) -> int:
        return sum(map(len, self._own(node))) + sum(map(self.count, self._below(node)))

    def of_node(self, node: Any, pose: Array) -> Iterator[Array]:
        for step in node:
            if step.tag == "matrix":
                pose = pose @ _numbers(step).reshape(4, 4)
            elif step.tag == "translate":
                pose = pose @ shift(_numbers(step))
            elif step.tag == "scale":
                pose = pose @ np.diag([*_numbers(step), 1])
            elif step.tag == "rotate" and (axis := _numbers(step)[:3]).any():
                pose = pose @ turn(axis / np.linalg.norm(axis), np.radians(_numbers(step)[3]))
        yield from (placed(pose, own) for own in self._own(node))
        for child in filter(self.count, self._below(node)):
            yield from self.of_node(child, pose)

    def _of_geometry(self, url: str) -> Array:
        mesh = self.find("geometry", url).find("mesh")
        if mesh is None:
            raise FileError(f"the geometry {url} is no <mesh>. Export it as triangles", self.file)
        return _joined(self._of_surface(mesh, part) for part in mesh if part.tag in SURFACES)

    def _positions(self, mesh: Any) -> Array:
        url = mesh.find("vertices/input[@semantic='POSITION']").get("source")
        own = [one for one in mesh.findall("source") if f"#{one.get('id')}" == url]
        source = own[0] if own else self.find("source", url)
        access = source.find("technique_common/accessor")
        if (held := source.find("float_array")) is None:
            held = self.find("float_array", access.get("source"))
        values = _numbers(held)[int(access.get("offset", 0)) :]
        stride = int(access.get("stride", 3))
        # A parameter without a name is skipped.
        named = [k for k, param in enumerate(access.findall("param")) if param.get("name")]
        columns = named[:3] or [0, 1, 2]
        return np.asarray(values[np.arange(0, len(values) - columns[2], stride)[:, None] + columns])

    def _of_surface(self, mesh: Any, part: Any) -> Array:
        runs = [_numbers(one, int) for one in part.iter("p")]
        if not any(map(len, runs)):
            return np.empty((0, 3, 3))
        stride = 1 + max(int(one.get("offset", 0)) for one in part.findall("input"))
        offset = int(part.find("input[@semantic='VERTEX']").get("offset", 0))
        corners = np.concatenate([run[offset::stride] for run in runs])
        if part.tag == "triangles":
            sizes = np.full(max(len(corners) // 3, int(part.get("count", 0)) > 0), 3)
        elif part.tag == "polylist":
            sizes = _numbers(part.find("vcount"), int)
        else:
            sizes = np.array([len(run) // stride for run in runs])
        stated = int(part.get("count", 0)) * (part.tag in SURFACES[:2])
        if sizes.sum() != len(corners) or len(sizes) < stated or corners.min() < 0:
            raise FileError(f"this mesh is damaged: a <{part.tag}> is cut short", self.file)
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        last = np.flatnonzero(np.arange(len(corners)) - first >= 2)
        apex = last - 2 if part.tag == "tristrips" else first[last]
        return np.asarray(self._positions(mesh)[corners[np.column_stack([apex, last - 1, last])]])
