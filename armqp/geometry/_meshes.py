"""A mesh file's triangles: all of them, or an error.

Mesh libraries are made for display, and leave out what they cannot make sense of. So what they
return is counted against the file, and the two formats in which looks and shape are mixed, OBJ and
COLLADA, are read for their shape alone.
"""

import array
import codecs
import io
import json
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from armqp._checks import Array
from armqp._errors import FileError, as_file_error

MESH_TYPES = (".stl", ".obj", ".dae", ".ply", ".glb")
MAX_MEGABYTES, MAX_TRIANGLES = 200, 5_000_000
ASCII_ONLY = bytes(range(128)) + b"_" * 128


def mesh_bytes(file: Path) -> bytes:
    if file.suffix.lower() not in MESH_TYPES:
        raise FileError(f"a mesh must end in {', '.join(MESH_TYPES)}", file)
    with as_file_error(file, "read"):
        if file.stat().st_size > MAX_MEGABYTES << 20:
            raise FileError(f"the file is too large: the limit is {MAX_MEGABYTES} MB", file)
        return file.read_bytes()


def require_few(triangles: int, file: Path) -> None:
    if triangles > MAX_TRIANGLES:
        message = f"the mesh has {triangles:,} triangles: the limit is {MAX_TRIANGLES:,}"
        raise FileError(message, file)


def read_triangles(file: Path) -> Array:
    """In metres, of shape (triangles, 3, 3)."""
    from armqp.geometry._collada import collada_triangles  # its XML parser is slow to import

    data, kind = mesh_bytes(file), file.suffix.lower()
    if data.startswith(b"version https://git-lfs"):
        raise FileError("this is only Git LFS's pointer to a mesh. Run git lfs pull", file)
    try:
        if kind == ".dae":
            triangles = collada_triangles(as_ascii(data), file, require_few)
        elif kind == ".obj":
            triangles = _obj_triangles(as_ascii(data), file)
        else:
            triangles = _counted_triangles(data, file)
    except FileError:
        raise
    except Exception as error:  # a reader of a damaged mesh can raise anything
        raise FileError(f"this mesh cannot be read: {error!s:.200}", file) from None
    if not len(triangles) or not (abs(triangles) < 1e9).all():
        raise FileError("this mesh has no triangles, or is damaged", file)
    return triangles


def as_ascii(text: bytes) -> bytes:
    """Only names and comments hold other letters, in whatever code page."""
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    text = text.removeprefix(codecs.BOM_UTF8).translate(ASCII_ONLY)
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _counted_triangles(data: bytes, file: Path) -> Array:
    kind = file.suffix.lower()[1:]
    if kind == "glb":
        stated = _glb_count(data, file)
    elif kind == "ply":
        found = re.search(rb"element\s+face\s+(\d+)", data.partition(b"end_header")[0])
        stated = int(found[1]) if found else 0
    elif (stated := (len(data) - 84) // 50) == int.from_bytes(data[80:84], "little"):
        # A binary STL. Its header may begin with "solid" too, and a few bytes may follow its faces.
        data = data[: 84 + 50 * stated]
    else:
        data = as_ascii(data)
        stated = len(re.findall(rb"(?i)\bouter\s+loop\b", data))
    require_few(stated, file)
    import trimesh

    options = {"process": False, "skip_materials": True}
    parts = trimesh.load_scene(io.BytesIO(data), kind, **options).dump()
    meshes = [part.triangles for part in parts if isinstance(part, trimesh.Trimesh)]
    triangles: Array = np.concatenate([np.empty((0, 3, 3)), *meshes])
    if len(triangles) < stated:
        message = f"this mesh is damaged: only {len(triangles)} of its {stated} faces can be read"
        raise FileError(message, file)
    return triangles


def _glb_count(data: bytes, file: Path) -> int:
    gltf: Any = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])
    for name in gltf.get("extensionsRequired", []):
        if "compression" in name or "instancing" in name:
            raise FileError(f"this mesh needs {name}. Export it without that", file)
    count, nodes = 0, list(gltf["scenes"][gltf.get("scene", 0)]["nodes"])
    for node in (gltf["nodes"][number] for number in nodes):
        nodes += node.get("children", [])
        if len(nodes) > len(gltf["nodes"]):
            raise FileError("this mesh is damaged: its nodes are not a tree", file)
        for part in gltf["meshes"][node["mesh"]]["primitives"] if "mesh" in node else []:
            accessor = part.get("indices", part["attributes"]["POSITION"])
            corners = gltf["accessors"][accessor]["count"]
            count += {4: corners // 3, 5: corners - 2, 6: corners - 2}.get(part.get("mode", 4), 0)
    return count


def _obj_triangles(text: bytes, file: Path) -> Array:
    require_few(text.count(b"\nf "), file)
    vertices, corners, held = array.array("d"), array.array("q"), b""
    for line, row in enumerate(io.BytesIO(text), 1):
        row, held = held + row.partition(b"#")[0].rstrip(), b""
        if row.endswith(b"\\") and row.split()[0] in (b"v", b"f"):
            held = row[:-1] + b" "
            continue
        key, *words = row.split() or [b""]
        if key in (b"surf", b"call"):
            message = f"armqp reads polygons, not {key.decode()!r}. Export it as triangles"
            raise FileError(message, file, line)
        try:
            if key == b"v":
                x, y, z = map(float, words[:3])
                vertices.extend((x, y, z))
            elif key in (b"f", b"fo"):
                # A negative number counts back from the vertices so far.
                numbers = (int(word.partition(b"/")[0]) for word in words)
                face = [k - 1 if k >= 0 else len(vertices) // 3 + k for k in numbers]
                for k in range(2, len(face)):
                    corners.extend((face[0], face[k - 1], face[k]))
        except (ValueError, OverflowError):
            message = f"this is no vertex or face: {row.decode()!r:.60}"
            raise FileError(message, file, line) from None
        require_few(len(corners) // 3, file)
    if corners and not 0 <= min(corners) <= max(corners) < len(vertices) // 3:
        raise FileError("this mesh is damaged: a face names a vertex that is not there", file)
    return np.asarray(np.reshape(vertices, (-1, 3))[np.array(corners, int).reshape(-1, 3)])
