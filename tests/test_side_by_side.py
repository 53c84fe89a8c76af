"""Commands that run at the same time, and one that is killed."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import armqp
from armqp.files._claim import claimed, new_folder


def test_no_two_get_the_same_new_folder(tmp_path):
    together = threading.Barrier(16)

    def claim(number):
        together.wait()
        with new_folder(tmp_path / "runs", "a b") as folder:
            (folder / "result").write_text(str(number))
        return folder

    with ThreadPoolExecutor(16) as pool:
        folders = list(pool.map(claim, range(16)))
    assert [int((folder / "result").read_text()) for folder in folders] == list(range(16))


def test_a_claim_leaves_no_empty_folder_and_removes_no_users(tmp_path):
    (tmp_path / "mine").mkdir()
    with (
        claimed(tmp_path / "mine"),
        claimed(tmp_path / "new"),
        new_folder(tmp_path, "new") as other,
    ):
        assert other.name == "new-2"
    assert os.listdir(tmp_path) == ["mine"]


def test_a_folder_that_another_writes_is_refused_and_left_alone(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "stored" / "format-2", tmp_path / "out")
    run = armqp.load_run(out)
    before = {file: file.stat().st_ino for file in out.iterdir()}
    with claimed(out):
        with pytest.raises(armqp.FileError, match="another armqp is writing"):
            run.save(out)
        for words in ("run planar6-circle --out", "paper --out", "compare out --out", "plot"):
            command = [sys.executable, "-m", "armqp", *words.split(), "out"]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 1 and "another armqp is writing" in done.stderr
    assert {file: file.stat().st_ino for file in out.iterdir()} == before


DRAWING = """
import os, time
from armqp.report._workers import forked_map

def draw(name):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(300)

os.sched_getaffinity = lambda _: range(3)
forked_map(draw, "abc")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")
def test_the_workers_of_a_killed_run_end():
    with subprocess.Popen([sys.executable, "-c", DRAWING], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(3)]
        parent.kill()
        try:
            # The pipe closes when the last process that holds it has ended.
            parent.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
            raise
    assert parent.pid not in workers
