"""Scoring a manifest's rows for a command: the pipeline, the progress bar and the tally of what came out."""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from tqa_torch.cli.terminal import Status, progress_bar, tell, tell_notes
from tqa_torch.corpus import Manifest
from tqa_torch.corpus.registry import MEASURES, Settings
from tqa_torch.corpus.results.journal import Journal
from tqa_torch.corpus.results.rows import ROWS_SHOWN, Outcome, row_notes
from tqa_torch.corpus.scoring.processes import Team

if TYPE_CHECKING:
    from tqa_torch.corpus.scoring.pipeline import Pipeline


def make_pipeline(
    measures: Sequence[str],
    settings: Settings,
    device: str,
    memory_gb: float | None,
    workers: int | None,
    *,
    indicators: bool = False,
    team: Team | None = None,
    quiet: bool = False,
) -> "Pipeline":
    """A setting that cannot work is refused here, before any recording is read."""
    from tqa_torch.corpus.scoring.devices import keep_freed_memory, usable_device
    from tqa_torch.corpus.scoring.pipeline import Pipeline
    from tqa_torch.corpus.scoring.scorer import Scorer

    keep_freed_memory()
    team = team or Team()
    scorer = Scorer(measures, settings, usable_device(device, team.local_rank), indicators=indicators)
    taken = {key for name in measures for key in MEASURES[name].settings}
    idle = {key for entry in MEASURES.values() for key in entry.settings} - taken
    tell_notes(
        f"--{key.replace('_', '-')} has no effect on {', '.join(measures)}"
        for key in sorted(idle)
        if getattr(settings, key) is not None and not (team.rank or quiet)
    )
    return Pipeline(scorer, memory_gb=memory_gb, workers=workers, team=team)


class Tally:
    """Runs a pipeline over a manifest, and keeps no more than the `scores`, the first problems and `notes`.

    Each note has the numbers of its rows, counted from 1.
    """

    def __init__(self, pipeline: "Pipeline", manifest: Manifest) -> None:
        self._pipeline, self._manifest = pipeline, manifest
        self.scores = {name: array("d") for name in pipeline.scorer.names}
        self.notes: dict[str, list[int]] = {}
        self._failed, self._first_problems = 0, dict[int, str]()

    def outcomes(
        self, journal: Journal | None = None, *, quiet: bool = False
    ) -> Iterator[tuple[int, Outcome]]:
        with progress_bar(len(self._manifest), hidden=quiet) as progress:
            for row, outcome in enumerate(self._pipeline.outcomes(self._manifest, journal, progress.update)):
                for name, column in self.scores.items():
                    column.append(float(outcome.values.get(name, math.nan)))
                for note in outcome.notes:
                    self.notes.setdefault(note, []).append(row + 1)
                self._failed += bool(outcome.problems)
                if outcome.problems and self._failed <= ROWS_SHOWN:
                    self._first_problems[row] = outcome.problem
                yield row, outcome

    @property
    def status(self) -> Status:
        if all(math.isnan(score) for column in self.scores.values() for score in column):
            return Status.NOTHING_DONE
        return Status.SOME_FAILED if self._failed else Status.ALL_SCORED

    def tell_findings(self) -> None:
        rows = len(self._manifest)
        tell_notes(row_notes(self.notes, rows))
        for row, problem in self._first_problems.items():
            tell(f"row {row + 1}: {problem}" if rows > 1 else f"not scored: {problem}")
        if self._failed > ROWS_SHOWN:
            tell(f"and {self._failed - ROWS_SHOWN} more rows with a problem")
        if rows > 1:
            tell(f"scored {rows - self._failed} of {rows} rows")
