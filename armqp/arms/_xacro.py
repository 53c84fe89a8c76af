"""Xacro to URDF, through xacrodoc.

Xacro is a programming language and keeps global state, so it runs in a child process with limits.
"""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from armqp._errors import FileError
from armqp.files._text import MEGABYTE, read_text
from armqp.files._xml import MAX_MEGABYTES, Element, parse_xml, plain_xml

MAX_SECONDS = 20
MAX_HEAP_MEGABYTES = 1500


def uses_xacro(robot: Element) -> Element | None:
    return next((child for child in robot.children if child.tag.startswith("xacro:")), None)


def expand_xacro(file: Path, arguments: dict[str, Any]) -> str:
    request = json.dumps([str(file.absolute()), {k: str(v) for k, v in arguments.items()}])
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-X", "utf8", "-m", __name__, request],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise FileError(f"xacro did not finish within the limit of {MAX_SECONDS} s", file) from None
    if child.returncode != 0:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise FileError(f"xacro failed: {cause:.600}", file)
    return child.stdout.decode()


def _find_package(name: str, file: Path) -> str:
    """Where ROS has it, or a folder of that name near the file.

    A package that is absent matters only if a file is included from it, and that error names it.
    """
    from xacrodoc import packages

    with contextlib.suppress(packages.PackageNotFoundError, ValueError):
        return str(packages.get_path(name))
    nearby = (folder / name for folder in file.parents if (folder / name).is_dir())
    return str(next(nearby, f"<missing ROS package {name}>"))


def _expand(file: Path, arguments: dict[str, str]) -> str:
    import xacro
    from xacrodoc import XacroDoc, packages

    parse_string = xacro.parse

    def parse(text: str | None, filename: str | None = None) -> Any:
        """Included files get the same decoding and the same checks as the first."""
        if text is None:
            text = read_text(Path(str(filename)), MAX_MEGABYTES)
        parse_xml(text, filename or file)
        return parse_string(plain_xml(text))

    xacro.parse = parse
    xacro.substitution_args._eval_find = lambda name: _find_package(name, file)
    xacro.init_stacks(str(file))
    packages.walk_up_from(file)
    text = read_text(file, MAX_MEGABYTES)
    urdf = str(XacroDoc.from_string(text, arguments, resolve_packages=False).dom.toxml())
    if len(urdf) > MAX_MEGABYTES * MEGABYTE:
        raise ValueError(f"the result is too large: the limit is {MAX_MEGABYTES} MB")
    return urdf


def _serve(request: str) -> None:
    import resource

    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_HEAP_MEGABYTES * MEGABYTE,) * 2)
    file, arguments = json.loads(request)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            urdf = _expand(Path(file), arguments)
    except Exception as error:  # a xacro file can raise anything
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    sys.stdout.write(urdf)


if __name__ == "__main__":
    _serve(sys.argv[1])
