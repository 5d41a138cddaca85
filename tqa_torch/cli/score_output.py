"""Where the rows of `tqa score` go: to a file, to standard output as CSV, or to a line for each score."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from tqa_torch.cli.runner import Tally
from tqa_torch.cli.score_summary import CorpusSummary
from tqa_torch.cli.terminal import Status, printable, tell
from tqa_torch.corpus import Manifest
from tqa_torch.corpus.registry import Settings, shipped_checkpoints
from tqa_torch.corpus.results.journal import begun_method
from tqa_torch.corpus.results.rows import Layout, csv_bytes
from tqa_torch.corpus.results.sidecar import journal_path
from tqa_torch.corpus.results.writing import open_results
from tqa_torch.corpus.tables.folders import seen_from, way_to
from tqa_torch.corpus.tables.ratings import read_conditions

if TYPE_CHECKING:
    from tqa_torch.corpus.scoring.pipeline import Pipeline


def settings_to_resume(path: Path, measures: list[str], settings: Settings) -> tuple[Settings, list[str]]:
    """With the checkpoints of an unfinished run where the defaults have changed since, and notes on that."""
    from tqa_torch.corpus.scoring.measures import assign_checkpoints, describe_measure

    kept = [
        checkpoint
        for name, checkpoint in shipped_checkpoints(begun_method(journal_path(path))).items()
        if name in measures
        and name not in assign_checkpoints(measures, settings)
        and checkpoint != describe_measure(name, settings, None)["checkpoint"]
    ]
    notes = [f"{path} was begun with {name} and goes on with it; --overwrite starts anew" for name in kept]
    return settings._replace(checkpoints=(*settings.checkpoints, *kept)), notes


def write_file(
    path: Path,
    manifest: Manifest,
    reference: Path | None,
    layout: Layout,
    pipeline: "Pipeline",
    tally: Tally,
    *,
    overwrite: bool,
) -> None:
    facts, conditions = _facts(path, manifest, pipeline), read_conditions(manifest)
    # Part of the method, so that a slip in -o cannot replace the results of another corpus.
    sources = {"input": manifest.source, "input_reference": reference}
    method = {key: source and way_to(source, path.parent).as_posix() for key, source in sources.items()}
    try:
        with open_results(
            path, layout, method | pipeline.scorer.method, facts, overwrite=overwrite
        ) as results:
            if resumed := results.journal.resumed_rows:
                tell(f"resuming {path}: {resumed} rows were scored before")
            for row, outcome in tally.outcomes(results.journal):
                results.write(layout.cells(row, outcome))
            if tally.status == Status.NOTHING_DONE and results.replaces_a_file:
                results.journal.remove()
                tell(f"no row could be scored, so {path} stays as it was")
                return
            results.finish(
                {"summary": CorpusSummary(tally.scores, conditions).as_facts(), "notes": tally.notes}
            )
    except KeyboardInterrupt:
        tell("interrupted; the same command resumes")
        raise typer.Exit(int(Status.INTERRUPTED)) from None
    tell(f"wrote {path}")


def print_csv(layout: Layout, tally: Tally) -> None:
    """A pipe gets the bytes that a file would; a terminal gets no control characters."""
    is_terminal = sys.stdout.isatty()

    def print_row(cells: list[str]) -> None:
        if is_terminal:
            print(csv_bytes([list(map(printable, cells))]).decode(), end="")
        else:
            typer.echo(csv_bytes([cells]), nl=False)

    print_row(layout.columns)
    for row, outcome in tally.outcomes(quiet=is_terminal):
        print_row(layout.cells(row, outcome))


def print_lines(layout: Layout, tally: Tally) -> None:
    for row, outcome in tally.outcomes():
        for column, cell in zip(layout.columns, layout.cells(row, outcome), strict=True):
            if column in outcome.values:
                print(f"{column}: {cell}")


def _facts(path: Path, manifest: Manifest, pipeline: "Pipeline") -> dict[str, Any]:
    is_beside = manifest.root.resolve() == path.parent.resolve()
    return {
        "root": "." if is_beside else seen_from(path.parent, manifest.root).as_posix(),
        "settings": pipeline.scorer.settings.as_facts(),
        "device": str(pipeline.scorer.device),
        "processes": pipeline.team.size,
        "title": manifest.title,
        "rows": len(manifest),
        "unpaired_references": manifest.unpaired,
    }
