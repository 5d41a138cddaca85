"""What each row of a manifest asks to have scored: its files, and which part of them."""

import math
import re
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

from tqa_torch.corpus.errors import ManifestError, warn
from tqa_torch.corpus.tables.cells import is_missing, is_number, parse_number
from tqa_torch.corpus.tables.manifest import Manifest

PART_COLUMNS, DEGRADED_PART_COLUMNS = ("start", "end"), ("degraded_start", "degraded_end")
_CLOCK = re.compile(r"(?:([0-9]+):)?([0-9]+):([0-5][0-9](?:[.,][0-9]+)?)")
_TO_THE_END = -1  # as in Kaldi


class Part(NamedTuple):
    start_s: float
    end_s: float

    def __str__(self) -> str:
        return f"from {self.start_s:g} s to {'the end' if math.isinf(self.end_s) else f'{self.end_s:g} s'}"


class Pair(NamedTuple):
    """A row's files. `problem` says why a reference that should be there is not.

    `part` is in the time of the reference, or with none in that of the degraded file. Unless `degraded_part`
    says where that file holds it, it is searched for.
    """

    degraded: Path | None
    reference: Path | None
    problem: str | None = None
    part: Part | None = None
    degraded_part: Part | None = None

    @property
    def is_cut(self) -> bool:
        return bool(self.part or self.degraded_part)


def read_pairs(manifest: Manifest) -> Iterator[Pair]:
    """Times that are no numbers raise `ManifestError` at once; the files are looked for as rows are taken."""
    references = manifest.iter_paths("reference") if manifest.has("reference") else repeat(None)
    problems = map(manifest.problems.get, range(len(manifest)))
    return map(Pair, manifest.iter_paths("degraded"), references, problems, *_read_both_parts(manifest))


def row_names(manifest: Manifest) -> list[str]:
    """Each degraded file as the manifest spells it, and the part of it if any."""
    columns = manifest.texts("degraded"), *_read_both_parts(manifest)
    return [
        f"{name} {part or own}" if part or own else name for name, part, own in zip(*columns, strict=True)
    ]


def has_parts(manifest: Manifest) -> bool:
    return any(map(manifest.has, PART_COLUMNS + DEGRADED_PART_COLUMNS))


def _read_both_parts(manifest: Manifest) -> tuple[list[Part | None], list[Part | None]]:
    return _read_parts(manifest, *PART_COLUMNS), _read_parts(manifest, *DEGRADED_PART_COLUMNS)


def _read_parts(manifest: Manifest, start_column: str, end_column: str) -> list[Part | None]:
    starts, ends = _seconds(manifest, start_column), _seconds(manifest, end_column)
    return [
        None
        if start is None and end is None
        else Part(start or 0.0, math.inf if end is None or end == _TO_THE_END else end)
        for start, end in zip(starts, ends, strict=True)
    ]


def _seconds(manifest: Manifest, column: str) -> list[float | None]:
    """From 83.5 or 1:23.5. A column with no such cell means something else, such as a date."""
    cells = manifest.texts(column) if manifest.has(column) else []
    if not any(is_number(cell) or _CLOCK.fullmatch(cell) for cell in cells):
        if not all(map(is_missing, cells)):
            warn([f"the column '{column}' of {manifest.source} holds no seconds, so it cuts no recording"])
        return [None] * len(manifest)
    manifest.check_in_place(column)
    values: list[float | None] = []
    for line, cell in zip(manifest.lines, cells, strict=True):
        fields = clock.groups("0") if (clock := _CLOCK.fullmatch(cell)) else ("0", "0", cell)
        try:
            hours, minutes, seconds = map(parse_number, fields)
        except ValueError as error:
            raise ManifestError(
                f"{manifest.source}, line {line}, column '{column}': {cell!r} is not a time. "
                "Write seconds like 83.5 or 1:23.5, or leave the cell empty"
            ) from error
        values.append(None if math.isnan(seconds) else 3_600 * hours + 60 * minutes + seconds)
    return values
