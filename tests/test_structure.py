"""The rules of docs/architecture.md: what may use what."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "armqp"
CORE = PACKAGE / "core"
LAYERS = [
    "_errors", "_checks", "_progress", "_signals", "core", "files", "qp", "arms", "geometry",
    "_load", "control", "paths", "recordings", "planning", "sim", "runs", "report", "view",
    "_run", "_flags", "cli", "__main__", "__init__",
]  # fmt: skip
# Each folder of the core may include these, and all that these may.
BUILDS_ON = {
    "math": [], "bind": [], "stream": ["math"], "qp": ["math"], "model": ["math"],
    "collision": ["model"], "tasks": ["model"], "limits": ["tasks", "collision", "qp"],
    "law": ["limits"], "base": ["limits"], "drives": ["limits"],
    "controller": ["law", "base", "drives"],
    "ik": ["controller"], "plan": ["controller"], "sim": ["controller"], "file": ["controller"],
}  # fmt: skip
# Documented parts of Python, in spite of their underscores.
STANDARD = {"_asdict", "_field_defaults", "_fields", "_make", "_replace", "_exit", "_getframe"}
# Private members that a package takes from another, or from a library.
EXCEPTIONS = {
    # Controller and Stream subclass the binding's classes, whose inner methods users must not see.
    *(("control", name) for name in (
        "_configure", "_contact_rows", "_enable", "_ik_rows", "_last_qp", "_pair_rows",
        "_place", "_push", "_reset", "_restore", "_save", "_servo_lag",
    )),
    # xacro has no public hook for $(find) and $(arg), nor the toolbox one for a gripper's chain.
    *(("arms", name) for name in ("_eval_arg", "_eval_dict", "_eval_find", "_get_limit_links")),
}  # fmt: skip


def modules(root=PACKAGE):
    """Each module's syntax tree, by its dotted name."""
    return {
        ".".join(file.relative_to(root.parent).with_suffix("").parts): ast.parse(file.read_text())
        for file in root.rglob("*.py*")
        if file.suffix in (".py", ".pyi")
    }


def package_of(module):
    """The top-level modules count as one package."""
    parts = module.split(".")
    return parts[1] if len(parts) > 2 else parts[0]


def imports(tree, known):
    """Each module that it imports, in a function or for type checking too, and the name taken."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((one.name, None) for one in node.names if one.name in known)
        for one in node.names if isinstance(node, ast.ImportFrom) else ():
            if f"{node.module}.{one.name}" in known:
                yield f"{node.module}.{one.name}", None
            else:
                yield node.module, one.name


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in STANDARD


def members(tree):
    """The names that its classes define."""
    for node in ast.walk(tree):
        for line in node.body if isinstance(node, ast.ClassDef) else ():
            targets = [*getattr(line, "targets", []), getattr(line, "target", line)]
            yield from (getattr(one, "id", getattr(one, "name", None)) for one in targets)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.attr if getattr(node.value, "id", None) == "self" else None


def private_uses(trees):
    own, found = defaultdict(set), set()
    for module, tree in trees.items():
        own[package_of(module)] |= set(members(tree))
    for module, tree in trees.items():
        package = package_of(module)
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        used -= own[package]
        used |= {name for of, name in imports(tree, trees) if name and package_of(of) != package}
        found |= {(package, name) for name in used if is_private(name)}
    return found


def require_no_circle(graph):
    TopologicalSorter(graph).prepare()


def import_graph(trees):
    return {name: {of for of, _ in imports(tree, trees)} for name, tree in trees.items()}


def test_packages_keep_to_each_others_public_members():
    assert private_uses(modules()) == EXCEPTIONS
    assert len(EXCEPTIONS) <= 20


def test_no_import_runs_in_a_circle():
    require_no_circle(import_graph(modules()))


def test_the_checks_find_a_private_use_and_a_circle():
    trees = {
        "armqp.a._x": ast.parse("class A:\n _own = 1\n def f(self):\n  from armqp.b._y import B"),
        "armqp.b._y": ast.parse("from armqp.a._x import A, _helper\nA()._own"),
    }
    assert private_uses(trees) == {("b", "_own"), ("b", "_helper")}
    with pytest.raises(CycleError):
        require_no_circle(import_graph(trees))


def test_imports_point_one_way():
    trees, backward = modules(), []
    for module, imported in import_graph(trees).items():
        above = LAYERS[LAYERS.index(module.split(".")[1]) + 1 :]
        backward += [(module, of) for of in imported if of in trees and of.split(".")[1] in above]
    assert backward == []


def c_files(*folders):
    found = [file for file in CORE.rglob("*") if file.suffix in (".c", ".h", ".pxd", ".pxi")]
    return [file for file in found if not folders or file.parent.name in folders]


def test_includes_point_one_way():
    def below(folder):
        return {folder}.union(*map(below, BUILDS_ON[folder]))

    graph = {}
    for file in c_files():
        text = file.read_text()
        included = re.findall(r'(?:#include|extern from) "([\w/.]+)"', text)
        graph[file.relative_to(CORE).as_posix()] = included
        folders = {name.partition("/")[0] for name in included if "/" in name}
        assert folders <= (set() if file.parent == CORE else below(file.parent.name)), file
        assert "Python.h" not in text
    require_no_circle(graph)


def test_the_law_knows_no_base_drive_or_kind_of_task():
    words = (
        r"base|wheel|differential|driv|servo|set.point|frame|gaze|joint.task|row.task|controller"
    )
    for file in c_files("law"):
        assert not re.findall(words, file.read_text(), re.IGNORECASE), file


def test_only_the_tasks_ask_for_a_tasks_kind():
    for file in set(c_files(*BUILDS_ON)) - set(c_files("tasks")):
        assert not re.findall(r"ARMQP_\w+_TASK\b|(?:info|details\S*)\.kind", file.read_text()), file


def test_no_constant_of_the_core_has_two_definitions():
    homes = defaultdict(list)
    for file in c_files(*BUILDS_ON):
        for name in re.findall(r"^#define (\w+) +[(\d]", file.read_text(), re.MULTILINE):
            homes[name].append(file.name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_the_law_its_limits_the_tasks_and_the_base_have_few_constants():
    text = "".join(file.read_text() for file in c_files("law", "limits", "tasks", "base"))
    defined = re.findall(r"^#define (\w+) +[-(\d]", text, re.MULTILINE)
    counted = re.findall(r"\b([A-Z_]{3,}) = \d", text)
    assert 30 < len(defined) + len(counted) <= 45
