"""Xacro to URDF, through xacrodoc.

Xacro is a programming language and keeps global state, so it runs in a child process with limits.
"""

import contextlib
import functools
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from armqp._errors import FileError
from armqp.arms.readers._packages import package_folders
from armqp.files._text import MEGABYTE, read_text
from armqp.files._xml import MAX_MEGABYTES, Element, parse_xml, plain_xml

MAX_SECONDS = 20
MAX_HEAP_MEGABYTES = 1500
# A URDF, an MJCF or an SRDF has one of these.
ROBOT_TAGS = ("joint", "group", "disable_collisions", "disable_default_collisions")


def read_robot_xml(
    file: Path, arguments: dict[str, Any], packages: dict[str, str]
) -> tuple[Element, object, list[str]]:
    """The root element, with any xacro expanded; its name in errors; its xacro arguments."""
    robot = parse_xml(read_text(file, MAX_MEGABYTES), file)
    if file.suffix.lower() == ".xacro":
        source = f"{file} (as xacro expands it)"
        text, names = _run_xacro(file, arguments, packages)
        return parse_xml(text, source), source, names
    for child in robot.children:
        if child.tag.startswith("xacro:"):
            raise FileError(
                "this file uses xacro, so its name must end in .xacro", file, child.line
            )
    return robot, file, []


def _run_xacro(file: Path, arguments: dict[str, Any], packages: dict[str, str]) -> list[Any]:
    """The expanded text and the names of its arguments, from `_serve` in a child process."""
    texts = {name: str(value) for name, value in arguments.items()}
    request = json.dumps([str(file.absolute()), texts, packages])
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
    return list(json.loads(child.stdout))


def _cause(error: BaseException) -> str:
    """Xacro wraps an error in layers, some of which repeat it with the name of its class."""
    message, inner = str(error), error
    while (below := getattr(inner, "exc", None)) is not None:
        message = message.replace(f"{type(below)}: {below} {below}", str(inner := below))
    return re.sub(r"<class '(?:\w+\.)*(\w+)'>", r"\1", message)


def _explained(message: str, text: str, missing: list[str]) -> str:
    for name in missing:
        if f"<missing ROS package {name}>" in message:
            return (
                f"the ROS package {name} was not found. Say where it is with packages=, or put it "
                f"in a folder around this file or in ROS_PACKAGE_PATH ({message})"
            )
    if "unknown macro name" in message and "xacro:include" not in text:
        return f"{message}. This file may be a part of another, which defines that macro"
    if blank := re.findall(r"<xacro:arg\s+name=[\"']([\w.-]+)[\"']\s+default=(?:\"\"|'')", text):
        return (
            f"{message}. These arguments are empty unless xacro_args gives them: {', '.join(blank)}"
        )
    return message


def _expand(file: Path, arguments: dict[str, str], packages: dict[str, str]) -> list[Any]:
    """The expanded text, and the arguments that the file declares or reads."""
    import xacro
    from xacrodoc import XacroDoc

    parse_string, missing, read = xacro.parse, list[str](), list[str]()

    def parse(text: str | None, filename: str | None = None) -> Any:
        """Included files get the same decoding and the same checks as the first."""
        if text is None:
            text = read_text(Path(str(filename)), MAX_MEGABYTES)
        parse_xml(text, filename or file)
        read.extend(re.findall(r"<xacro:arg\s[^>]*?name\s*=\s*[\"']([^\"']*)", plain_xml(text)))
        return parse_string(plain_xml(text))

    @functools.cache
    def find(name: str) -> str:
        """A package that is absent matters only if a file is read from it."""
        folder = packages.get(name) or next(package_folders(name, file), None)
        missing.extend([name] * (folder is None))
        return str(folder or f"<missing ROS package {name}>")

    def argument(name: str, args: dict[str, str]) -> str:
        read.append(name)
        if name not in args:
            raise ValueError(
                f"the argument {name!r} has no default. Give it in xacro_args, "
                f"or with --set xacro_args.{name}=VALUE"
            )
        return args[name]

    # xacro has no public hook for $(find) or $(arg), and xacrodoc replaces the first likewise.
    xacro.parse = parse
    xacro.substitution_args._eval_find = xacro.substitution_args._eval_dict["find"] = find
    xacro.substitution_args._eval_arg = argument
    xacro.init_stacks(str(file))
    text = read_text(file, MAX_MEGABYTES)
    try:
        document = XacroDoc.from_string(text, arguments, resolve_packages=False).dom
    except Exception as error:
        raise ValueError(_explained(_cause(error), text, missing) or type(error).__name__) from None
    macros = re.findall(r"<xacro:macro\s[^>]*?name=[\"']([^\"']*)", plain_xml(text))
    if macros and not any(document.getElementsByTagName(tag) for tag in ROBOT_TAGS):
        raise ValueError(
            f"this file only defines macros ({', '.join(macros[:8])}) and builds no robot. "
            "Load the file that includes and calls them, often named *.urdf.xacro"
        )
    urdf = str(document.toxml())
    if len(urdf) > MAX_MEGABYTES * MEGABYTE:
        raise ValueError(f"the result is too large: the limit is {MAX_MEGABYTES} MB")
    return [urdf, sorted(set(read))]


def _serve(request: str) -> None:
    import resource

    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_HEAP_MEGABYTES * MEGABYTE,) * 2)
    file, arguments, packages = json.loads(request)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            answer = _expand(Path(file), arguments, packages)
    except Exception as error:  # a xacro file can raise anything
        sys.exit(" ".join(str(error).split()) or type(error).__name__)
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _serve(sys.argv[1])
