"""Where a scenario's values came from, for finding its files and naming the place of a fault."""

import contextlib
import dataclasses
import os
import pathlib
from collections.abc import Iterator, Mapping
from typing import Any

from armqp._errors import FileError, InputError
from armqp.arms._arm import Arm
from armqp.files._toml import Key, line_of
from armqp.paths._path import Path


@dataclasses.dataclass(frozen=True)
class Source:
    file: pathlib.Path | None = None
    text: str = ""
    overrides: tuple[str, ...] = ()
    arm: Arm | None = None
    paths: Mapping[int, Path] = dataclasses.field(default_factory=dict)
    """The arm and each task's path, where they were given as objects."""
    read: dict[Any, Any] = dataclasses.field(default_factory=dict)
    """What the files held, so that trying other settings does not read them again."""

    @property
    def folder(self) -> pathlib.Path:
        return self.file.parent if self.file else pathlib.Path()

    def beside(self, name: str) -> pathlib.Path:
        """A file that the scenario names."""
        return self.folder / os.path.expanduser(name)

    @property
    def label(self) -> str | None:
        changed = f" with {', '.join(self.overrides)} set" if self.overrides else ""
        return f"{self.file}{changed}" if self.file else None

    @contextlib.contextmanager
    def blame(self, *table: str | int) -> Iterator[None]:
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            # Messages name the argument, which is also the key, among their first words.
            words = str(error).replace("[", " ").replace(":", " ").split()[:3]
            keys: list[Key] = [(*table, word) for word in words]
            line = max(line_of(key, self.text) or 0 for key in keys)
            raise FileError(f"[{table[0]}] {error}", self.label, line) from None
