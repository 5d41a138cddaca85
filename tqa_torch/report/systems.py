"""The scored rows of a corpus, by the system that made them."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from tqa_torch.corpus import Manifest, Results
from tqa_torch.corpus.registry import Settings
from tqa_torch.corpus.tables.pairs import Pair, read_pairs, row_names
from tqa_torch.corpus.tables.ratings import read_conditions, read_labels, read_ratings

_LABEL_COLUMNS = ("speaker", "language")


class Row(NamedTuple):
    """`number` counts from 1 in its table. `scores` go by measure and `ratings` by column; NaN is missing."""

    number: int
    name: str
    files: Pair
    settings: Settings
    system: str
    condition: str
    labels: dict[str, str]
    scores: dict[str, float]
    ratings: dict[str, float]
    problem: str


def rows_of(table: Manifest, results: Results, system: str, rating_columns: Iterable[str]) -> list[Row]:
    """`results` hold the scores of `table`, whose column `system` divides its own `system` further."""
    scores = {name: read_ratings(results.table, name).means for name in results.measures}  # without totals
    problems, settings = results.problems(), results.settings
    blank = [""] * len(table)
    names, pairs = row_names(table), list(read_pairs(table))
    parts = read_labels(table, "system") if table.has("system") else blank
    conditions = read_conditions(table) or blank
    labels = {column: table.texts(column) for column in _LABEL_COLUMNS if table.has(column)}
    unrated = [math.nan] * len(table)
    ratings = {
        name: read_ratings(table, name).means if table.has(name) else unrated for name in rating_columns
    }
    rows = []
    for index, name in enumerate(names):
        own = {measure: column[index] for measure, column in scores.items()}
        is_lacking = any(map(math.isnan, own.values()))
        rows.append(
            Row(
                number=index + 1,
                name=name,
                files=pairs[index],
                settings=settings,
                system=": ".join(filter(None, [system, parts[index]])),
                condition=conditions[index],
                labels={column: texts[index] for column, texts in labels.items()},
                scores=own,
                ratings={name: column[index] for name, column in ratings.items()},
                problem=(problems[index] or "it has no score, or names no file") if is_lacking else "",
            )
        )
    return rows


def grouped(rows: Iterable[Row], field: str) -> dict[str, list[Row]]:
    """By "system" or "condition", in the order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, field)].append(row)
    return dict(groups)


def system_names(paths: Sequence[Path]) -> list[str]:
    """What tells the paths apart, and "" for a single one.

    >>> system_names([Path("runs/old/results.csv"), Path("runs/new/results.csv")])
    ['old', 'new']
    """
    if len(paths) == 1:
        return [""]
    full = [Path(os.path.abspath(path)) for path in paths]
    stems = [path.name if path.is_dir() else path.stem for path in full]
    for names in (stems, [path.parent.name for path in full], [path.as_posix() for path in paths]):
        if len(set(names)) == len(paths):
            return names
    return [f"{path.as_posix()} ({number})" for number, path in enumerate(paths, 1)]
