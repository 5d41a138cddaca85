"""For `tqa evaluate`: how far below its clean reference the listeners and each measure put a condition."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tqa_torch.cli.terminal import tell_notes
from tqa_torch.corpus import CorpusError, Manifest
from tqa_torch.corpus.registry import DEFAULT_MEASURE, Settings
from tqa_torch.corpus.tables.pairs import PART_COLUMNS, read_pairs
from tqa_torch.evaluation import Distance, distances_below
from tqa_torch.report.systems import narrowed

if TYPE_CHECKING:
    from tqa_torch.corpus.scoring.pipeline import Pipeline


def reference_distances(
    manifest: Manifest,
    rated_drops: Sequence[float],
    conditions: Sequence[str],
    scores: Mapping[str, Sequence[float]],
    settings: Mapping[str, Settings],
    make_pipeline: Callable[[list[str], Settings], "Pipeline"],
) -> dict[str, Distance]:
    """A reference's score is the one that it gets against itself, with the `settings` of each measure."""
    drops = {}
    for name, column in scores.items():
        try:
            own = np.array(
                _own_scores(manifest, name, make_pipeline([name], narrowed(settings[name], [name])))
            )
        except CorpusError:  # stored scores may have outlived their checkpoint
            own = np.array([])
        if np.isfinite(own).any():
            drops[name] = own - column
        elif name == DEFAULT_MEASURE:
            from tqa_torch.measures.listening_quality.modes import MODES

            best = MODES[settings[name].mode or "swb"].highest_mos
            tell_notes([f"no reference could be scored, so {name} takes each to have its best score, {best}"])
            drops[name] = best - np.array(column)
        else:
            tell_notes([f"no reference could be scored, so {name} has no distances from them"])
    return distances_below(rated_drops, drops, conditions) if drops else {}


def _own_scores(manifest: Manifest, name: str, pipeline: "Pipeline") -> list[float]:
    keys = [(pair.reference, pair.part) for pair in read_pairs(manifest)]
    distinct = [(path, part) for path, part in dict.fromkeys(keys) if path]
    rows = [[str(path.absolute())] * 2 + _cells(part) for path, part in distinct]
    table = replace(
        manifest,
        columns=["degraded", "reference", *PART_COLUMNS],
        rows=rows,
        lines=list(range(len(rows))),
        overlong_lines=[],
        problems={},
    )
    found = dict(zip(distinct, (outcome.values for outcome in pipeline.outcomes(table)), strict=True))
    return [
        float(found.get((path, part), {}).get(name, math.nan)) if path else math.nan for path, part in keys
    ]


def _cells(part: tuple[float, float] | None) -> list[str]:
    return [repr(time_s) if math.isfinite(time_s) else "" for time_s in part or (math.nan, math.nan)]
