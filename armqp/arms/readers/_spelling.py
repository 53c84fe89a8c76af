"""Telling a typo from a key that a maker has added."""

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
        blocks = difflib.SequenceMatcher(None, given, right).get_matching_blocks()
        wrong = max(len(given), len(right)) - sum(block.size for block in blocks)
        is_typo = given[:1] == right[0] and wrong <= 1 + len(right) // 8
        if is_typo or (len(given) >= 3 and right.startswith(given)):
            return name
    return None
