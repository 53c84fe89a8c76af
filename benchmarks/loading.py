"""Loading shapes: with and without the cache, and as meshes grow. Each load is a fresh process."""

import os
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import trimesh
from timing import print_table

PROGRAM = """
import sys, time, armqp
def peak():
    return int(next(row for row in open("/proc/self/status") if "VmHWM" in row).split()[1]) / 1024
memory, began = peak(), time.perf_counter()
try:
    arm = armqp.load_arm(sys.argv[1], sys.argv[2], collisions=True)
    armqp.Controller(arm, self_collision=True)
except armqp.FileError as error:
    assert "the limit is" in str(error)
print(time.perf_counter() - began, peak() - memory)
"""
ROBOT = """<robot name="r"><link name="a"/>
<link name="b"><collision><geometry><mesh filename="{}"/></geometry></collision></link>
<joint name="j" type="continuous"><parent link="a"/><child link="b"/><limit velocity="1"/></joint>
</robot>"""


def load(file: object, tip: str, cache: object = "") -> list[float]:
    """Seconds and megabytes, with all that the load imports."""
    command, names = [sys.executable, "-c", PROGRAM, str(file), tip], {"ARMQP_CACHE": str(cache)}
    done = subprocess.run(command, env=os.environ | names, capture_output=True, check=True)
    return list(map(float, done.stdout.split()))


def with_mesh(file: Path) -> list[float]:
    (robot := file.with_suffix(".urdf")).write_text(ROBOT.format(file.name))
    return load(robot, "b")


def run() -> None:
    files = distribution("example-robot-data").files or []
    panda = next(file for file in files if file.name == "panda.urdf").locate()
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), [["Load", "Seconds", "MB"]]
        times = [load(panda, "panda_hand_tcp", folder) for _ in range(6)]
        found = {"The Panda, first": times[0], "The Panda, again": np.median(times[1:], axis=0)}
        for kind in ("stl", "obj"):
            for sides in (71, 224, 707):
                mesh = trimesh.creation.torus(0.2, 0.08, sides, sides)
                mesh.export(file := folder / f"ring.{kind}")
                found[f"A ring of {len(mesh.faces):,} faces, {kind.upper()}"] = with_mesh(file)
        (file := folder / "many.obj").write_text("v 0 0 0\n" + "f 1 1 1\n" * 6_000_000)
        found["6 million faces, refused"] = with_mesh(file)
        os.truncate(file, 300 << 20)
        found["300 MB, refused"] = with_mesh(file)
    rows += [[title, f"{seconds:.2f}", f"{size:.0f}"] for title, (seconds, size) in found.items()]
    print_table("Loading shapes", rows)
