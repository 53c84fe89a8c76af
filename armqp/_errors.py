"""What armqp raises and warns, and the wording that its messages share."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator


class InputError(ValueError):
    """An argument or a file is wrong. The message names it and the cause."""


class FileError(InputError):
    """A file cannot be read or written. The message names the file, and the line or key."""

    def __init__(self, message: str, source: object = None, line: int | None = None) -> None:
        place = "" if source is None else f"{source}, line {line}: " if line else f"{source}: "
        super().__init__(place + message)


@contextlib.contextmanager
def in_file(source: object, line: int | None = None) -> Iterator[None]:
    """An InputError that names no file yet becomes a FileError at this place."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise FileError(str(error), source, line) from None


@contextlib.contextmanager
def as_file_error(file: object, done: str = "written") -> Iterator[None]:
    """An OSError becomes a FileError, which says that the file cannot be read or written."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot be {done}: {error.strerror or error}", file) from None


@contextlib.contextmanager
def prefixed(words: str) -> Iterator[None]:
    """Puts these words before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{words}{error}") from None


class PlanError(InputError):
    """`plan` found no motion. `pair` names the two shapes that are the cause, or is None."""

    def __init__(self, message: str, pair: tuple[str, str] | None = None) -> None:
        super().__init__(message)
        self.pair = pair


class StartInContact(PlanError):
    """Two shapes touch at the start."""


class GoalInContact(PlanError):
    """At the goal, two shapes touch or are inside the margin."""


class GoalOutOfReach(PlanError):
    """No posture inside the joint limits meets the goal."""


class PlanTimeout(PlanError):
    """The search ran out of time. There may be no way, or a narrow one."""


class ModelWarning(UserWarning):
    """A file lacks something, and the message says what armqp assumes."""


def warn(message: str) -> None:
    """A ModelWarning, at the first caller outside armqp."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__)):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ModelWarning, stacklevel=level)


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> str:
    """A message for a name that is not among the choices, with the likeliest one."""
    import difflib

    known = list(choices)
    close = difflib.get_close_matches(str(name), known, n=1, cutoff=0.55)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    shown = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
    return f"unknown {kind} {name!r}.{hint} Choose from: {shown}"


def meant_key(key: str, known: Collection[str]) -> str | None:
    """The known key that this unknown one misspells or abbreviates, if any."""
    import difflib

    def stem(name: str) -> str:
        return re.sub(r"[\W_]|max(imum)?|limits?", "", name.lower()) or name

    given = stem(key)
    for name in known:
        right = stem(name)
        blocks = difflib.SequenceMatcher(None, given, right).get_matching_blocks()
        wrong = max(len(given), len(right)) - sum(block.size for block in blocks)
        is_typo = given[:1] == right[0] and wrong <= 1 + len(right) // 8
        if is_typo or (len(given) >= 3 and right.startswith(given)):
            return name
    return None


def approx(value: float, digits: int = 3) -> str:
    """To so many significant digits. Unlike the format "g", it writes 190 and not 1.9e+02."""
    return f"{float(f'{value:.{digits}g}'):g}"


def listed(names: Collection[str], most: int = 40) -> str:
    more = len(names) - most
    return ", ".join([*names][:most]) + f" and {more} more" * (more > 0)
