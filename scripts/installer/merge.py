"""A three-way merge of text files, by lines."""

from __future__ import annotations

from difflib import SequenceMatcher
from typing import Tuple

# The first line that is replaced, the line after the last, and what replaces them.
Edit = Tuple[int, int, Tuple[bytes, ...]]


def _edits(base: list[bytes], changed: bytes) -> set[Edit]:
    lines = changed.splitlines(keepends=True)
    steps = SequenceMatcher(None, base, lines, autojunk=False).get_opcodes()
    return {(start, end, tuple(lines[first:last])) for kind, start, end, first, last in steps if kind != "equal"}


def merge(base: bytes, one: bytes, other: bytes) -> bytes | None:
    """`base` with the edits of both sides. None if both have edited the same line."""
    lines = base.splitlines(keepends=True)
    merged: list[bytes] = []
    position = 0
    for start, end, replacement in sorted(_edits(lines, one) | _edits(lines, other)):
        if start < position:
            return None
        merged += [*lines[position:start], *replacement]
        position = end
    return b"".join(merged + lines[position:])
