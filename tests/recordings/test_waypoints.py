import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from spatialmath import SE3

import armqp

TABLE = np.array(
    [[0, 0.4, -0.1, 0.3], [0.5, 0.45, 0.0, 0.35], [1.5, 0.425, 0.125, 0.3], [2, 0.3, 0.2, 0.25]]
)
RPY = np.array([[3.0, 0.1, -0.2], [3.1, 0.2, 0.3], [-3.0, 0.0, 0.9], [-2.9, -0.3, 1.5]])
POSES = np.array([(SE3(*row[1:]) * SE3.RPY(rpy)).A for row, rpy in zip(TABLE, RPY, strict=True)])
QUATERNIONS = Rotation.from_matrix(POSES[:, :3, :3]).as_quat()


def sheet(header, table=TABLE, delimiter=",", row="{cells}"):
    rows = (
        row.format(k=k, cells=delimiter.join(f"{v:.15g}" for v in values))
        for k, values in enumerate(table)
    )
    return "\n".join([header, *rows, ""])


CLEAN, MILLI = sheet("t,x,y,z"), TABLE * 1000
SEMICOLONS = sheet("t;x;y;z", delimiter=";").replace(".", ",")
FORMS = {
    **{
        codec: ("Bahn für Tür\n" + CLEAN).encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "shift-jis": ("軌道\n" + CLEAN).encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split()),
    "decimal commas": SEMICOLONS,
    "decimal commas and tabs": SEMICOLONS.replace(";", "\t"),
    "decimal commas in quotes": "\n".join(
        '"' + line.replace(";", '","') + '"' for line in SEMICOLONS.split()
    ),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Path with x y z and t, second try,,\n\n" + CLEAN,
    "numbers in the title": "1,2,3\n" + CLEAN,
    "comments": "# t, x, y, z\n" + CLEAN.replace("\n0.5", "\n# halfway, roughly\n0.5"),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "index": sheet(",t,x,y,z", row="{k},{cells}"),
    "numbered": sheet("#,t,x,y,z", row="{k},{cells}"),
    "unnamed index": sheet("t,x,y,z", row="{k},{cells}"),
    "extra columns": sheet("name,t,x,y,z,vx,note", row='P{k},{cells},7,"slow, then\nfast"'),
    "order and case": sheet("Z,Y,X,T", TABLE[:, ::-1]),
    "units": sheet("Time (ms),X [mm],y_mm,z/mm", MILLI),
    "units and spaces": sheet("Time (ms) X [mm] Y [mm] Z [mm]", MILLI, " "),
    "unit row": sheet("t,x,y,z\nms,mm,[mm],mm", MILLI),
    "unit row with a gap": sheet("t,x,y,z\n-,m,m,m"),
    "inches": sheet("t,x (in),y (in),z (in)", TABLE / [1, 0.0254, 0.0254, 0.0254]),
    "late start": sheet("t,x,y,z", TABLE + np.array([100, 0, 0, 0])),
    "minus sign": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(write, form):
    path, clean = (
        armqp.load_path(write(*file)) for file in (("a.csv", FORMS[form]), ("b.csv", CLEAN))
    )
    assert path.duration == pytest.approx(2)
    assert_allclose(path.poses(TABLE[:, 0])[:, :3, 3], TABLE[:, 1:], atol=1e-12)
    assert_allclose(path.pose(0.9), clean.pose(0.9), atol=1e-12)


@pytest.mark.parametrize(
    ("header", "values", "codec"),
    [
        ("qx,qy,qz,qw", QUATERNIONS, "utf-8"),
        ("QW,QX,QY,QZ", np.roll(QUATERNIONS, 1, axis=1) * [[1], [-1], [1], [-1]], "utf-8"),
        ("roll,pitch,yaw", RPY, "utf-8"),
        ("yaw (deg),pitch (deg),roll (deg)", np.degrees(RPY[:, ::-1]), "utf-8"),
        ("Roll [°],Pitch [°],Yaw [°]", np.degrees(RPY), "cp1252"),
    ],
)
def test_orientations(write, header, values, codec):
    path = armqp.load_path(
        write("a.csv", sheet("t,x,y,z," + header, np.hstack([TABLE, values])).encode(codec))
    )
    assert_allclose(path.poses(TABLE[:, 0]), POSES, atol=1e-12)
    turns = Rotation.from_matrix(path.poses(np.linspace(0, 2, 201))[:, :3, :3])
    assert (turns[:-1].inv() * turns[1:]).magnitude().sum() < 2.2


@pytest.mark.parametrize("codec", ["cp437", "mac_roman", "gbk", "shift_jis"])
@pytest.mark.parametrize("header", ["Roll [°],Pitch [°],Yaw [°]", "roll°,pitch°,yaw°"])
def test_a_degree_sign_of_another_code_page_is_not_read_as_radians(write, header, codec):
    content = sheet("t,x,y,z," + header, np.hstack([TABLE, RPY])).encode(codec)
    with pytest.raises(armqp.FileError, match=r"line 1.*the file as UTF-8"):
        armqp.load_path(write("a.csv", content))


@given(seed=st.integers(0, 2**32))
def test_paths_are_smooth_and_rest_at_their_ends(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    table = np.column_stack([np.cumsum(rng.uniform(0.3, 1, 6)), rng.uniform(-1, 1, (6, 6))])
    file = tmp_path_factory.mktemp("path") / "a.csv"
    file.write_text(sheet("t,x,y,z,roll,pitch,yaw", table))
    path, times, step = armqp.load_path(file), table[:, 0] - table[0, 0], 1e-6
    here = path.poses(times)
    assert_allclose(here[:, :3, 3], table[:, 1:4], atol=1e-12)
    assert_allclose(
        (path.poses(times + step) - here) / step,
        (here - path.poses(times - step)) / step,
        atol=1e-3,
    )


def test_a_repeated_waypoint_is_a_pause(write):
    path = armqp.load_path(write("a.csv", "t,x,y,z\n0,0,0,0\n1,1,0,0\n2,1,0,0\n3,5,0,0"))
    assert_allclose(path.poses(np.linspace(1, 2, 9))[:, 0, 3], 1)


def test_timing_without_t(write):
    file = write("a.csv", "x,y,z\n0,0,0\n1,0,0\n1,0,0\n1,3,0")
    assert armqp.load_path(file, speed=0.5).duration == 8
    assert_allclose(armqp.load_path(file, duration=4).pose(1)[:3, 3], [1, 0, 0])
    with pytest.raises(armqp.FileError, match="duration or a speed"):
        armqp.load_path(file)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,0,0,0", "line 6: time goes backward"),
        (CLEAN + "2,0,0,0", "line 6: time stands still"),
        (CLEAN + "3,0,,0", "line 6.*'y' is empty"),
        (CLEAN + "3,0,0", "line 6.*3 cells"),
        (CLEAN + "3,nan,0,0", "line 6.*'nan'"),
        (CLEAN + "#N/A,0,0,0", "line 6.*#N/A"),
        (CLEAN + "3,0,4,0,1,0,3", "line 6.*semicolons"),
        (CLEAN.replace(",", " ") + "3 0  0", "line 6.*3 cells"),
        (sheet("t,x,y,z,note", row='{cells},"open'), "line 2.*quotation"),
        (SEMICOLONS + "3;1.200;0;0", "line 6.*ambiguous"),
        ("t\tx\ty\tz\n0\t1,200\t0\t0\n1\t900\t0\t0", "line 2.*ambiguous"),
        (CLEAN.partition("\n")[2], "no header"),
        (sheet("t,x,y,z,roll,pich,yaw", np.hstack([TABLE, RPY])), "column pitch is missing"),
        (sheet("t,x,y,height"), "line 1: column z is missing"),
        (sheet("x,x (mm),y,z"), "line 1.*both give x"),
        (sheet("t,x (furlong),y,z"), "line 1.*unknown unit"),
        (sheet("t,x (mm),y,z"), "line 1.*'y' has none"),
        (sheet("t,x,y,z,rx,ry,rz", np.hstack([TABLE, RPY])), "line 1.*ambiguous"),
        (sheet("t,x,y,z,qx,qy,qz", np.hstack([TABLE, RPY])), "line 1: column qw is missing"),
        (sheet("t,x,y,z,qx,qy,qz,qw", np.hstack([TABLE, 0 * TABLE])), "line 2.*length"),
        (
            sheet("t,x,y,z,roll,pitch,yaw", np.hstack([TABLE, np.degrees(RPY)])),
            r"line 2.*roll \(deg\)",
        ),
        (
            sheet("t,x,y,z,qx,qy,qz,qw,yaw", np.hstack([TABLE, QUATERNIONS, RPY[:, :1]])),
            "disagrees",
        ),
        ("t,x,y,z\n0,0,0,0", "at least 2"),
        ("t,x,y,z", "at least 2"),
        pytest.param(CLEAN + "\n" * 11_000_000, "too many lines", id="endless"),
        (b"PK\x03\x04rest", "workbook"),
    ],
)
def test_faulty_files(write, content, message):
    with pytest.raises(armqp.FileError, match=f"a.csv.*{message}"):
        armqp.load_path(write("a.csv", content))


def test_an_oversized_file_is_refused(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(10**9)
    with pytest.raises(armqp.FileError, match="limit is 900 MB"):
        armqp.load_path(tmp_path / "a.csv")


@pytest.mark.filterwarnings("ignore:.*repeat a time")
@pytest.mark.parametrize("times", [(0, 1, 1, 2), (0, 0, 1, 2), (0, 1, 2, 2), (0, 1, 1, 1, 2)])
def test_a_repeated_time_cuts_no_corner(write, times):
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    rows = corners if len(times) == 4 else corners[[0, 1, 1, 2, 3]]
    path = armqp.load_path(write("a.csv", sheet("t,x,y,z", np.column_stack([times, rows]))))
    assert path.duration == 2
    assert_allclose(path.table[:, 1:], corners)
