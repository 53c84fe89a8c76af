"""YAML as a tree of nodes that remember their lines. No tag runs code, and no alias is copied."""

import re
import textwrap
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, SequenceNode
from ruamel.yaml.error import YAMLError

from armqp._errors import FileError
from armqp.files._text import MAX_NESTING, read_text

MAX_MEGABYTES = 2


class YamlFile:
    def __init__(self, file: Path) -> None:
        self.file = file
        # Text pasted from a web page brings no-break spaces.
        text = _without_tabs(read_text(file, MAX_MEGABYTES).replace("\xa0", " "), file)
        try:
            documents = list(YAML(typ="safe", pure=True).compose_all(textwrap.dedent(text)))
        except YAMLError as error:
            mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
            raise FileError(f"not valid YAML: {cause}", file, mark and mark.line + 1) from None
        except RecursionError:
            raise FileError("nested too deeply", file) from None
        documents = [one for one in documents if one.value != ""]
        if len(documents) != 1:
            raise FileError(f"the file must hold one YAML document, not {len(documents)}", file)
        self.root: Any = documents[0]

    def fault(self, node: Any, message: str) -> FileError:
        return FileError(message, self.file, node.start_mark.line + 1)

    def entries(self, node: Any, what: str) -> dict[str, tuple[Any, Any]]:
        """A mapping's key and value nodes by the key's text, with what `<<` merges in."""
        merged: dict[str, tuple[Any, Any]] = {}
        waiting, seen = [node], set[int]()
        while waiting:
            if id(source := waiting.pop(0)) in seen or source.value == "":
                continue
            seen.add(id(source))
            if not isinstance(source, MappingNode):
                raise self.fault(source, f"{what} must be a mapping, with a key: value a line")
            own: dict[str, tuple[Any, Any]] = {}
            for key, value in source.value:
                if not isinstance(key.value, str):
                    raise self.fault(key, "a key must be a name")
                if key.value == "<<":
                    waiting[:0] = value.value if isinstance(value, SequenceNode) else [value]
                elif own.setdefault(key.value, (key, value))[0] is not key:
                    raise self.fault(key, f"{key.value} is given twice")
            merged = own | merged
        return merged

    def find(self, name: str) -> list[Any]:
        """The values of the outermost keys of that name, in any namespace."""
        level, seen = [self.root], set[int]()
        for _ in range(MAX_NESTING):
            fresh = {id(n): n for n in level if isinstance(n, MappingNode) and id(n) not in seen}
            seen.update(fresh)
            pairs = [pair for node in fresh.values() for pair in node.value]
            named = ((key.value, value) for key, value in pairs if isinstance(key.value, str))
            if found := [value for key, value in named if key.lower() == name]:
                return found
            level = [value for _, value in pairs]
        return []


def _without_tabs(text: str, file: Path) -> str:
    """YAML forbids them. They are still clear where no line is indented by spaces."""
    indents = [re.match(r"[ \t]*(?=[^\s#])", line) for line in text.split("\n")]
    tabbed = [number for number, one in enumerate(indents, 1) if one and "\t" in one[0]]
    if tabbed and any(one and " " in one[0] for one in indents):
        raise FileError("this line is indented by a tab, but others by spaces", file, tabbed[0])
    return text.expandtabs(2)
