"""Expand `*` and `?` in a command's words where the shell has not, as on Windows."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from rankmend.errors import FileError
from rankmend.io.files import natural_key

_OUTPUT_FLAGS = ("-o", "--output")


def expand_wildcards(words: Sequence[str]) -> list[str]:
    """Each pattern gives way to its matches, in natural order. One without any is refused.

    A word that names a file stays as it is, and square brackets are taken literally.
    """
    expanded: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        if before in _OUTPUT_FLAGS or not _is_pattern(word):
            expanded.append(word)
            continue
        matches = glob.glob(word.replace("[", "[[]"))  # noqa: PTH207, for a pattern from the root
        if not matches:
            raise FileError(word, "No file matches this pattern.")
        expanded += sorted(matches, key=_order)
    return expanded


def _is_pattern(word: str) -> bool:
    if word.startswith("-") or "://" in word or word == "?" or os.path.lexists(word):
        return False
    return bool(re.search(r"[*?]", word.removeprefix("\\\\?\\")))


def _order(match: str) -> list[list[str | int]]:
    return [natural_key(Path(part)) for part in Path(match).parts]
