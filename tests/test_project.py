"""The docs' samples, and the examples."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import armqp

ROOT = Path(__file__).parents[1]
# A block that follows a line of just "`name`:" is that file.
BLOCK = re.compile(r"(?:^`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_in_the_docs_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names, ran = {}, 0
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
            ran += 1
        elif language == "sh":
            for line in re.findall("^armqp .*", text.replace("\\\n", ""), re.MULTILINE):
                subprocess.run(
                    [sys.executable, "-m", *shlex.split(line, comments=True)], check=True
                )
    assert ran


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("numpy_loop", lambda found: found["worst"] < 1e-5),
        ("go_home", lambda found: found["error"] < 1e-6),
        ("look_at", lambda found: max(found["metres"], found["radians"]) < 1e-5),
        ("remote_centre", lambda found: found["error"] < 1e-6 and found["worst"] < 1e-4),
        ("pick", lambda found: found["error"] < 1e-4),
        ("mobile_base", lambda found: found["error"] < 1e-6),
        ("pink_backend", lambda found: found["error"] < 1e-6),
        ("inertia_weighting", lambda found: found["weighted"] < 0.9 * found["plain"]),
        ("mujoco_servos", lambda found: max(found["errors"]) < 2e-3 and found["inside"]),
    ],
)
def test_examples(name, claim):
    assert claim(runpy.run_path(str(ROOT / "examples" / f"{name}.py")))


def test_the_api_reference_is_current():
    build = runpy.run_path(str(ROOT / "docs" / "reference" / "build.py"))
    assert build["page"]() == build["PAGE"].read_text("utf-8"), "run docs/reference/build.py"


def test_links_in_the_docs_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall("^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
                assert anchor in anchors, (page.name, file, anchor)


def test_every_setting_of_the_core_is_given():
    from armqp.core._tables import SETTINGS

    given = armqp.Controller(armqp.planar_arm([1])).setup.settings
    assert sorted(SETTINGS.names) == sorted(given._fields)


def test_a_control_loop_loads_nothing_heavy():
    program = (
        "import sys, armqp; armqp.solve([[1]], [1]); arm = armqp.load_arm('panda');"
        "armqp.Controller(arm).step(arm.home, arm.fk(arm.home)); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "roboticstoolbox", "scipy", "spatialmath"}
