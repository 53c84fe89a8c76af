"""Tool axes, KITTI's matrices, and columns that might be an orientation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from test_pose_logs import XYZ, T, text
from test_waypoints import POSES, QUATERNIONS

import armqp

AXES, ANGLES = POSES[:, :3, 2], np.array([[0.1, 0.2, 0.3]] * 4)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        *((names, {}) for names in ("i,j,k", "I,J,K", "nx,ny,nz", "N_x,N_y,N_z", "ni,nj,nk")),
        *((names, {}) for names in ("normal.x,normal.y,normal.z", "tool_i,tool_j,tool_k")),
        ("e1,e2,e3", {"columns": "i=e1,j=e2,k=e3"}),
    ],
)
def test_they_give_the_tools_z_axis_without_a_spin(write, names, options):
    path = armqp.load_path(write("a.csv", text(f"t,x,y,z,{names}", T, XYZ, AXES)), **options)
    assert_allclose(path.poses(T)[:, :3, 2:], POSES[:, :3, 2:], atol=1e-12)
    rotations = Rotation.from_matrix(path.poses(T)[:, :3, :3])
    assert_allclose((rotations[:-1].inv() * rotations[1:]).as_rotvec()[:, 2], 0, atol=1e-12)


@pytest.mark.parametrize("axis", [[0, 0, 1], [0, 0, -1], [1, 0, 0]])
def test_a_steady_axis(write, axis):
    path = armqp.load_path(write("a.csv", text("t,x,y,z,i,j,k", T, XYZ, [axis] * 4)))
    assert_allclose(path.pose(1)[:3, 2], axis, atol=1e-12)


@pytest.mark.parametrize("task", [None, "pose"])
def test_a_run_points_the_tool_and_keeps_its_roll(write, task):
    arm = armqp.load_arm("panda")
    start = arm.fk(q := arm.home + 0.5 * np.eye(7)[6])
    turned = Rotation.from_rotvec(0.3 * start[:3, 0]).apply(start[:3, 2])
    rows = [[0, *start[:3, 3], *start[:3, 2]], [2, *start[:3, 3], *turned]]
    file = write("a.csv", "\n".join(["t,x,y,z,i,j,k", *(",".join(map(str, row)) for row in rows)]))
    run = armqp.simulate(armqp.Scenario(arm, file, start=q, dt=0.004, controller={"task": task}))
    assert run.summary["task"] == (task or "pointing") and run.summary["approach"] is None
    assert run.summary["verdict"]["passed"]
    assert_allclose(arm.fk(run.q[-1])[:3, 2], turned, atol=1e-4)


def test_an_axis_beside_a_whole_orientation_must_agree(write):
    def load(axes):
        return armqp.load_path(
            write("a.csv", text("t,x,y,z,nx,ny,nz,qx,qy,qz,qw", T, XYZ, axes, QUATERNIONS))
        )

    assert_allclose(load(AXES).poses(T), POSES, atol=1e-12)
    with pytest.raises(armqp.FileError, match="disagrees with nx, ny, nz"):
        load(-AXES)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("i,j,k", 0.05 * AXES),
        ("i,j,k", [[0, 0, 1], [0, 0, -1]] * 2),
        ("i,j", AXES[:, :2]),
        ("nx,ny", AXES[:, :2]),
        ("i,j,k,yaw", np.column_stack([AXES, T])),
        ("i,j,k,roll", np.column_stack([AXES, T])),
        ("i,j,k,C", np.column_stack([AXES, T])),
        ("yaw,tilt", ANGLES[:, :2]),
        ("nx,ny,nz,ox,oy,oz,ax,ay,az", POSES[:, :3, :3].transpose(0, 2, 1)),
        *((names, AXES) for names in ("ux,uy,uz", "vx,vy,vz", "tx,ty,tz", "zx,zy,zz", "e1,e2,e3")),
        *((names, 2 * AXES) for names in ("dir_x,dir_y,dir_z", "axis_x,axis_y,axis_z")),
        ("e0,e1,e2,e3", QUATERNIONS),
        ("m00,m01,m02,m10,m11,m12,m20,m21,m22", POSES[:, :3, :3]),
        *((names, ANGLES[:, :2]) for names in ("A,C", "B,C", "rx,ry", "azimuth,elevation")),
        *((name, T) for name in ("rz", "angle", "tilt", "Winkel (deg)", "R", "alpha")),
        ("angle1,angle2,angle3", ANGLES),
    ],
)
def test_what_may_be_an_orientation_is_not_dropped(write, names, values):
    file = write("a.csv", text(f"t,x,y,z,{names}", T, XYZ, values))
    with pytest.raises(armqp.FileError, match=r"orientation|reverses"):
        armqp.load_path(file)
    assert not armqp.load_path(file, orientation="ignore").has_orientation


@pytest.mark.parametrize(
    ("names", "values"),
    [
        ("i,speed,feed", ANGLES),
        ("vx,vy,vz,valid", [[0.01, 0, 0, 1]] * 4),
        ("pen,error,mode", [[1, 0, 0]] * 4),
        ("fx,fy,fz,normal_force,gripper_angle", np.ones((4, 5))),
        ("j1 (deg),j2 (deg),j3 (deg)", ANGLES),
        (",".join(f"A{k} [deg]" for k in range(6)), np.ones((4, 6))),
        ("wx (rad/s),wy (rad/s),wz (rad/s)", ANGLES),
    ],
)
def test_other_columns_are_ignored(write, names, values):
    path = armqp.load_path(write("a.csv", text(f"t,x,y,z,{names}", T, XYZ, values)))
    assert not path.has_orientation


def test_unnamed_columns_are_not_dropped_unless_they_are_set_aside(write):
    file = write("a.csv", text("", T, XYZ, QUATERNIONS))
    with pytest.raises(armqp.FileError, match="#5, #6, #7, #8 may be part of an orientation"):
        armqp.load_path(file, columns="t,x,y,z")
    assert not armqp.load_path(file, columns="t,x,y,z,-,-,-,-").has_orientation


def test_kitti(tmp_path):
    np.savetxt(file := tmp_path / "00.txt", POSES[:, :3].reshape(-1, 12), "%e")
    path = armqp.load_path(file, duration=1)
    assert_allclose(path.poses(path.table[:, 0]), POSES, atol=1e-6)
    with pytest.raises(armqp.FileError, match="duration or a speed"):
        armqp.load_path(file)
    np.savetxt(file, np.arange(24).reshape(2, 12))
    with pytest.raises(armqp.FileError, match="line 1: the matrix is not a rotation"):
        armqp.load_path(file, duration=1)
