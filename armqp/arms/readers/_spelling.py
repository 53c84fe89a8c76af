"""Telling a slip of the pen from a key that a maker has added."""

import difflib
import re
from collections.abc import Collection


def meant_key(key: str, known: Collection[str]) -> str | None:
    """The known key that this unknown one misspells or abbreviates, if any."""

    def stem(name: str) -> str:
        return re.sub(r"[\W_]|max(imum)?|limits?", "", name.lower()) or name

    given = stem(key)
    for name in known:
        right = stem(name)
        likeness = difflib.SequenceMatcher(None, given, right).ratio()
        is_slip = likeness >= 0.75 and abs(len(given) - len(right)) <= 2
        if is_slip or (len(given) >= 3 and right.startswith(given)):
            return name
    return None
