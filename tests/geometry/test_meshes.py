"""Mesh files give all their triangles, or an error."""

import json
import struct

import coal
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from urdf_text import distance_to, joint, link, robot

import armqp
from armqp.geometry import _meshes
from armqp.geometry._convex_parts import convex_parts
from armqp.geometry._hull import convex_hull, heights_over
from armqp.geometry._meshes import read_triangles

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
POINTS = "".join(f"v {x} {y} {z}\n" for x, y, z in SQUARE)
RAISED = POINTS.replace(" 0.0\n", " 1.0\n")


def area(triangles):
    return trimesh.triangles.area(triangles).sum()


@pytest.mark.parametrize(
    "text",
    [
        f"{POINTS}f -4 -3 -2 -1\n{RAISED}f -4 -3 -2 -1\n",
        f"{POINTS}{RAISED}vt 0 0\nvn 0 0 1\nf 1/1 2/1 3/1\nf 1//1 3//1 4//1\nf 5/1/1 6/1/1 7 8\n",
        f"{POINTS}{RAISED}usemtl absent\n\tf\t1 2 \\\n 3 4 # a side\ng Träger\n  f 5 6 7 8",
        f"{POINTS}{RAISED}f 1 2 3 4\nl 1 5\nf 5 6 7 8\n".replace("\n", "\r"),
        f"\ufeff{POINTS}{RAISED}f 1 2 3 4\nf 5 6 7 8\n".replace(".0\n", ".0 0.5 0.5 0.5\r\n"),
    ],
    ids=["relative", "mixed indices", "layout", "old line ends", "colours"],
)
def test_obj(text, write):
    triangles = read_triangles(write("m.obj", text))
    assert area(triangles) == 2 and sorted(triangles[:, :, 2].mean(axis=1)) == [0, 0, 1, 1]


def collada(surface, nodes='<node><instance_geometry url="#g"/></node>', more=""):
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return (
        '<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema">'
        '<asset><unit meter="0.5"/></asset><library_geometries><geometry id="g"><mesh>'
        f'<source id="p"><float_array id="a">{" ".join(map(str, 2 * SQUARE.ravel()))}</float_array>'
        f'<technique_common><accessor source="#a" count="4" stride="3">{axes}</accessor>'
        '</technique_common></source><vertices id="v"><input semantic="POSITION" source="#p"/>'
        f"</vertices>{surface}</mesh></geometry></library_geometries>{more}"
        f'<library_visual_scenes><visual_scene id="s">{nodes}</visual_scene>'
        '</library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>'
    )


def surface(tag, inside, count=1):
    inputs = '<input semantic="NORMAL" source="#absent" offset="0"/>'
    inputs += '<input semantic="VERTEX" source="#v" offset="1"/>'
    return f'<{tag} count="{count}" material="absent">{inputs}{inside}</{tag}>'


AROUND = "<p>9 0 9 1 9 2 9 3</p>"
FAN = surface("trifans", AROUND)


@pytest.mark.parametrize(
    "text",
    [
        surface("triangles", "<p>9 0 9 1 9 2 9 0 9 2 9 3</p>", 2),
        surface("polylist", f"<vcount>4</vcount>{AROUND}"),
        surface("polygons", f"<ph>{AROUND}<h>9 0 9 1 9 2</h></ph>"),
        surface("tristrips", "<p>9 0 9 1 9 3 9 2</p>"),
        FAN,
    ],
)
def test_collada_surfaces(text, write):
    triangles = read_triangles(write("m.dae", collada(text)))
    assert area(triangles) == 1 and np.allclose(triangles.mean(axis=(0, 1)), [0.5, 0.5, 0])


def test_collada_nodes_are_placed_in_order(write):
    shared = '<library_nodes><node id="n"><scale>3 1 1</scale><instance_geometry url="#g">'
    shared += '<bind_material><instance_material target="#absent"/></bind_material>'
    shared += "</instance_geometry></node></library_nodes>"
    nodes = "<node><translate>0 0 4</translate><rotate>0 0 1 90</rotate>"
    nodes += '<instance_node url="#n"/></node>'
    points = read_triangles(write("m.dae", collada(FAN, nodes, shared))).reshape(-1, 3)
    assert np.allclose([points.min(axis=0), points.max(axis=0)], [[-1, 0, 2], [0, 3, 2]])


def test_collada_agrees_with_assimp(robot_file):
    files = sorted((robot_file("kinova.urdf").parents[1] / "meshes").rglob("*.dae"))[:3]
    for file in files:
        ours, theirs = read_triangles(file).reshape(-1, 3), coal.MeshLoader().load(str(file))
        assert KDTree(ours).query(theirs.vertices())[0].max() < 1e-6
    assert files


def glb(change):
    data = trimesh.creation.box().export(file_type="glb")
    (length,) = struct.unpack_from("<I", data, 12)
    change(header := json.loads(data[20 : 20 + length]))
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 4)
    rest = struct.pack("<I", len(text)) + b"JSON" + text + data[20 + length :]
    return data[:8] + struct.pack("<I", 12 + len(rest)) + rest


DOUBLING = "".join(
    f'<node id="n{k}">' + f'<instance_node url="#n{k + 1}"/>' * 2 + "</node>" for k in range(40)
)
DOUBLING = (
    f'<library_nodes>{DOUBLING}<node id="n40"><instance_geometry url="#g"/></node></library_nodes>'
)
BOX_STL = trimesh.creation.box().export(file_type="stl")
TEXT_STL = trimesh.creation.box().export(file_type="stl_ascii")
REFUSED = {
    "surf.obj": (f"{POINTS}f 1 2 3\nsurf 0 1 0 1 1 2 3 4\n", "line 6: armqp reads polygons"),
    "beyond.obj": (f"{POINTS}f 1 2 5\n", "vertex that is not there"),
    "before.obj": (f"{POINTS}f -1 -2 -5\n", "vertex that is not there"),
    "comma.obj": ("v 0,5 0 0\n", "line 1: this is no vertex"),
    "absent.dae": (collada(FAN, '<node><instance_geometry url="#h"/></node>'), "lacks .* #h"),
    "skin.dae": (collada(FAN, '<node><instance_controller url="#c"/></node>'), "plain mesh"),
    "short.dae": (collada(surface("triangles", "<p>9 0 9 1 9 2</p>", 2)), "cut short"),
    "bomb.dae": (collada(FAN, '<node><instance_node url="#n0"/></node>', DOUBLING), "the limit"),
    "short.stl": (BOX_STL[:-30], "damaged|cannot be read"),
    "second.stl": (TEXT_STL + TEXT_STL[:900], "damaged|cannot be read"),
    "pointer.stl": ("version https://git-lfs.github.com/spec/v1\nsize 9\n", "git lfs pull"),
    "many.ply": ("ply\nformat ascii 1.0\nelement face 9000000\nend_header\n", "the limit"),
    "draco.glb": (
        glb(lambda h: h.update(extensionsRequired=["KHR_draco_mesh_compression"])),
        "draco",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_whole_is_refused(name, write):
    with pytest.raises(armqp.FileError, match=f"{name}.*({REFUSED[name][1]})"):
        read_triangles(write(name, REFUSED[name][0]))


def test_a_binary_stl_may_end_in_a_line_break(write):
    assert area(read_triangles(write("m.stl", b"solid" + BOX_STL[5:] + b"\r\n"))) == 6


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_text_stl_in_any_code_page(encoding, write):
    text = TEXT_STL.replace("solid", "solid Träger")
    assert (
        area(read_triangles(write("m.stl", f"{text}\n{text}".replace("\n", "\r").encode(encoding))))
        == 12
    )


@pytest.mark.parametrize("kind", ["stl", "ply", "glb", "obj"])
def test_too_many_triangles_are_refused(kind, write, monkeypatch):
    file = write(f"m.{kind}", trimesh.creation.box().export(file_type=kind))
    assert area(read_triangles(file)) == 6
    monkeypatch.setattr(_meshes, "MAX_TRIANGLES", 11)
    with pytest.raises(armqp.FileError, match="12 triangles: the limit is 11"):
        read_triangles(file)


def bars(*bounds):
    return trimesh.util.concatenate([trimesh.creation.box(bounds=one) for one in bounds])


def test_the_hollow_of_a_fork_is_free(write):
    prongs = [[(0, y, 0), (0.3, y + 0.02, 0.04)] for y in (-0.1, 0.08)]
    write("m.stl", bars(*prongs, [(-0.02, -0.1, 0), (0, 0.1, 0.04)]).export(file_type="stl"))
    text = robot(link("a"), link("b", '<mesh filename="m.stl"/>'), joint("j", "revolute", "a", "b"))
    arm = armqp.load_arm(write("r.urdf", text), collisions=True)
    assert distance_to(arm, [0], [0.2, 0, 0.02]) == pytest.approx(0.08, abs=0.004)


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.booleans())
def test_convex_parts_contain_any_triangles(seed, flat):
    rng = np.random.default_rng(seed)
    triangles = rng.normal(size=(rng.integers(1, 6), 1, 3)) + rng.normal(0, 0.3, (3, 3))
    triangles *= [1, 1, not flat]
    points = (rng.dirichlet([0.3] * 3, 200) @ triangles).reshape(-1, 3)
    hulls = [convex_hull(corners) for corners, _ in convex_parts(triangles, 0.05)]
    assert np.min([heights_over(hull, points)[0] for hull in hulls], axis=0).max() < 1e-6
