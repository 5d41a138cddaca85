"""What `tqa score` says of a whole corpus: the means per condition, and whether quality is high enough."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

from tqa_torch.cli.terminal import print_table, tell
from tqa_torch.corpus import Manifest
from tqa_torch.corpus.results.rows import ROWS_SHOWN, SCORE_DECIMALS, format_score
from tqa_torch.corpus.results.summary import Summary, mean_interval, summarize
from tqa_torch.corpus.tables.pairs import row_names

_CONDITIONS_SHOWN = 100


class CorpusSummary:
    """By measure: the `Summary` of all rows, and of each condition."""

    def __init__(self, scores: Mapping[str, Sequence[float]], conditions: list[str] | None) -> None:
        self._overall = {name: mean_interval(column) for name, column in scores.items()}
        self._conditions = {
            name: summarize(column, conditions) if conditions else {} for name, column in scores.items()
        }

    def as_facts(self) -> dict[str, Any]:
        def plain(summary: Summary) -> dict[str, float | None]:
            parts = summary._asdict().items()
            return {key: None if math.isnan(value) else round(value, SCORE_DECIMALS) for key, value in parts}

        return {
            name: {
                "all": plain(overall),
                "conditions": {c: plain(s) for c, s in self._conditions[name].items()},
            }
            for name, overall in self._overall.items()
        }

    def print(self, file: TextIO) -> None:
        for name, overall in self._overall.items():
            conditions = [(label or "(none)", summary) for label, summary in self._conditions[name].items()]
            rows = [
                [label, str(part.count), str(part.failed), _shown(part.mean), _interval(part)]
                for label, part in [*conditions[:_CONDITIONS_SHOWN], ("(all)", overall)]
            ]
            print(file=file)
            print_table([["condition", "scored", "failed", name, "95 % interval"], *rows], range(1, 5), file)
            if len(conditions) > _CONDITIONS_SHOWN:
                print(
                    f"and {len(conditions) - _CONDITIONS_SHOWN} more conditions, which -o records", file=file
                )

    def means(self) -> list[tuple[str, str, float]]:
        """The measure, what is averaged and the mean: of each condition, or of all rows if there are none."""
        return [
            (name, f"the mean of {label or '(none)'}" if self._conditions[name] else "the mean", summary.mean)
            for name, overall in self._overall.items()
            for label, summary in (self._conditions[name] or {"": overall}).items()
        ]


def rows_below(manifest: Manifest, scores: Mapping[str, Sequence[float]], limit: float | None) -> bool:
    """Whether any score is below the limit, of which the lowest are told."""
    if limit is None:
        return False
    files = row_names(manifest)
    return _tell_below(
        [(name, *row) for name in scores for row in zip(files, scores[name], strict=True)], limit
    )


def means_below(summary: CorpusSummary, limit: float | None) -> bool:
    return limit is not None and _tell_below(summary.means(), limit)


def _tell_below(values: list[tuple[str, str, float]], limit: float) -> bool:
    low = sorted((value, name, what) for name, what, value in values if round(value, SCORE_DECIMALS) < limit)
    for value, name, what in low[:ROWS_SHOWN]:
        tell(f"below {limit:g}: {what} has {name} {format_score(value)}")
    if len(low) > ROWS_SHOWN:
        tell(f"and {len(low) - ROWS_SHOWN} more below {limit:g}")
    return bool(low)


def _shown(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.3f}"


def _interval(summary: Summary) -> str:
    return "n/a" if math.isnan(summary.low) else f"[{summary.low:.3f}, {summary.high:.3f}]"
