"""What the commands print, and the status they exit with."""

import sys
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, TextIO

from tqa_torch.corpus.errors import CorpusWarning

_NOTES_SHOWN = 50
_DIRECTION_OVERRIDES = frozenset({"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"})


class Status(IntEnum):
    ALL_SCORED = 0
    SOME_FAILED = 1
    NOTHING_DONE = 2
    INTERRUPTED = 130


def printable(text: str) -> str:
    """Spell out control characters, so that a file name cannot move the cursor or recolour the screen."""

    def is_control(character: str) -> bool:
        return (
            unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
            or unicodedata.bidirectional(character) in _DIRECTION_OVERRIDES
        )

    return "".join(ascii(character)[1:-1] if is_control(character) else character for character in text)


def tell(message: str) -> None:
    """Print to standard error, which leaves standard output to the results."""
    print(printable(message), file=sys.stderr)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Tell each `CorpusWarning` once, and of very many from one place only the first."""
    told: dict[object, set[str]] = defaultdict(set)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, CorpusWarning):
            show_other(message, category, *where, **more)
        elif not any(str(message) in notes for notes in told.values()):
            told[where[:2]].add(str(message))
            if len(told[where[:2]]) <= _NOTES_SHOWN:
                tell(f"note: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", CorpusWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            if untold := sum(max(len(notes) - _NOTES_SHOWN, 0) for notes in told.values()):
                tell(f"and {untold} more notes")


def print_table(
    rows: Sequence[Sequence[str]], right_aligned: Collection[int] = (), file: TextIO | None = None
) -> None:
    shown = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
        cells = (
            cell.rjust(width) if position in right_aligned else cell.ljust(width)
            for position, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip(), file=file)
