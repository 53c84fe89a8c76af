import shlex
import subprocess
import sys

import numpy as np
import pytest

import armqp


@pytest.fixture
def cli(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "armqp", *map(str, words)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    return run


def test_run_plot_and_compare(cli, tmp_path):
    assert "Position error" in cli("run", "planar6-circle", "--set", "dt=0.01").stdout
    cli("run", "planar6-circle", "--set", "dt=0.01", "--method", "94lvi")
    first, second = sorted((tmp_path / "runs").iterdir())
    (first / "report.html").unlink()
    assert cli("plot", first).returncode == 0
    assert (first / "report.html").exists()
    table = cli("compare", first, second, "--out", "both").stdout
    assert ["Method", "94lvi-scaled", "94lvi"] in [line.split() for line in table.splitlines()]
    assert (tmp_path / "both" / "compare.html").read_text().count("<img") == 3


# Raises the signal as a module is imported, inside a finalizer, where Python drops exceptions.
SIGNAL_AT_IMPORT = """
import signal, sys
from armqp.cli import main

class Dropped:
    def __del__(self):
        signal.raise_signal(signal.{signal})

def hook(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        Dropped()

sys.addaudithook(hook)
main()
"""


@pytest.mark.parametrize(
    ("name", "module"), [("SIGTERM", "viser"), ("SIGINT", "armqp.view._serve")]
)
def test_a_signal_ends_the_viewer_as_it_starts(name, module):
    program = SIGNAL_AT_IMPORT.format(signal=name, module=module)
    command = [sys.executable, "-c", program, "view", "planar6-circle", "--port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_sigterm_ends_the_viewer_as_it_serves():
    command = [sys.executable, "-m", "armqp", "view", "planar6-circle", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            assert any("Open http" in line for line in viewer.stdout)
            viewer.terminate()
            assert viewer.wait(30) == 0
        finally:
            viewer.kill()


def test_list(cli):
    assert {"puma560-circle", "planar3"} <= set(cli("list").stdout.split())


def test_paper(cli, tmp_path):
    printed = cli("paper", "--out", "paper").stdout
    assert "594,744" in printed
    assert "ranking" in printed
    assert len(list((tmp_path / "paper").glob("figure_*.png"))) == 4


@pytest.mark.filterwarnings("ignore::armqp.ModelWarning")
@pytest.mark.parametrize(
    ("name", "tip"),
    [
        ("panda.urdf", "panda_hand_tcp"),
        ("ur5_robot.urdf", "tool0"),
        ("xarm7.urdf", "link_eef"),
        ("so101.urdf", "gripper_frame_link"),
    ],
)
def test_a_vendors_urdf_and_waypoints_in_one_command(cli, write, tmp_path, robot_file, name, tip):
    points = [(0, 0.25, -0.05, 0.2), (1, 0.3, 0, 0.25), (2, 0.25, 0.08, 0.2)]
    write("w.csv", "t,x,y,z\n" + "\n".join(",".join(map(str, point)) for point in points))
    done = cli("run", "--arm", robot_file(name), "--tip", tip, "--path", "w.csv", "--out", "out")
    assert done.returncode == 0, done.stderr
    run = armqp.load_run(tmp_path / "out")
    assert run.summary["max_position_error"] < 1e-5
    assert not run.summary["limits_crossed"]
    assert np.allclose(
        armqp.load_arm(robot_file(name), tip).fk(run.q[-1])[:3, 3], points[-1][1:], atol=1e-5
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run puma560-cirle", "Did you mean 'puma560-circle'"),
        ("run", "--arm and --path"),
        ("run puma560-circle --set gain", "key=value"),
        ("run puma560-circle --set controller.gian=1", "Did you mean 'gain'"),
        ("run puma560-circle --method 94", "94lvi"),
        ("run puma560-circle --out mine.txt", "not a folder"),
        ("run --arm panda --path absent.csv", "absent.csv: no such file"),
        ("plot .", "not a run folder"),
    ],
)
def test_one_clear_message(cli, write, tmp_path, words, message):
    write("mine.txt", "mine")
    done = cli(*words.split())
    assert done.returncode == 1
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [file.name for file in tmp_path.iterdir()] == ["mine.txt"]


def test_check_exits_3_after_the_report(cli, tmp_path):
    failing = ["run", "planar3-stretch", "--set", "dt=0.01", "--out", "run"]
    assert cli(*failing).returncode == 0
    checked = cli(*failing, "--check")
    assert checked.returncode == 3 and checked.stdout.startswith("Failed at 6 s")
    assert checked.stdout.splitlines()[0] in (tmp_path / "run" / "report.html").read_text()
    passing = cli("run", "puma560-line", "--speed", "fastest", "--check")
    assert passing.returncode == 0 and "Cycle time" in passing.stdout


def test_the_advice_is_printed_as_flags_that_work(cli):
    failing = ["run", "planar6-circle", "--set", "dt=0.01", "--set", "locked=[0, 1, 2, 3, 4]"]
    flags = cli(*failing).stdout.splitlines()[1].removeprefix("As flags: ")
    assert cli(*failing, *shlex.split(flags), "--check").returncode == 0


def test_an_srdf_alone_gives_poses_and_shapes_and_a_run_is_exported(
    cli, write, tmp_path, robot_file
):
    urdf = robot_file("panda.urdf")
    write("limits.yaml", "joint_limits:\n  panda_joint2: {max_acceleration: 1.875}")
    words = "--tip panda_hand_tcp --limits limits.yaml --start default --posture default --out run"
    words += " --set path.shape=circle --set dt=0.01 --export a.csv --rate 10"
    done = cli("run", "--arm", urdf, "--srdf", urdf.parents[1] / "srdf/panda.srdf", *words.split())
    assert "nothing touched" in done.stdout, done.stderr
    scenario = armqp.load_run(tmp_path / "run").scenario
    assert scenario.arm.qdd_max[1] == 1.875
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert table[1, 0] == 0.1 and np.array_equal(table[0, 1:], scenario.arm.poses["default"])
    refused = cli("export", "run", "a.csv")
    assert refused.returncode == 1 and "--force" in refused.stderr


def test_a_refused_export_keeps_the_run(cli, tmp_path):
    refused = cli("run", "planar3-stretch", "--set", "dt=0.01", "--export", "a.csv")
    assert refused.returncode == 1 and "kept in runs/planar3-stretch" in refused.stderr
    assert not (tmp_path / "a.csv").exists()
    assert cli("export", "runs/planar3-stretch", "a.csv", "--unchecked").returncode == 0
    assert (tmp_path / "a.csv").exists()


@pytest.mark.parametrize("command", ["run --set path.shape=circle --srdf r.srdf", "view --port 0"])
def test_missing_meshes_are_refused_where_shapes_are_read(cli, write, tmp_path, command):
    joint = '<parent link="a"/><child link="b"/><axis xyz="0 0 1"/><limit velocity="1"/>'
    link = '<collision><geometry><mesh filename="gone.stl"/></geometry></collision>'
    parts = f'<link name="a"/><link name="b">{link}</link><joint name="j" type="continuous">{joint}'
    write("r.urdf", f'<robot name="r">{parts}</joint></robot>')
    write("r.srdf", '<robot name="r"/>')
    done = cli(*command.split(), "--arm", "r.urdf")
    assert done.returncode == 1 and "gone.stl" in done.stderr and "collisions=false" in done.stderr


def test_common_mix_ups_name_the_cure(tmp_path):
    (waypoints := tmp_path / "path.csv").write_text("x,y,z\n0,0,0\n")
    with pytest.raises(armqp.FileError, match="--path"):
        armqp.load_scenario(waypoints)
    arm = armqp.load_arm("panda")
    for ask in (arm.ik, lambda point: armqp.Controller(arm).step(arm.home, point)):
        with pytest.raises(armqp.InputError, match='task="position"'):
            ask([0.3, 0, 0.3])
