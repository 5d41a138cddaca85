"""From what `tqa report` was given to its page, scoring whatever has no scores yet."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from tqa_torch.cli.runner import Tally, make_pipeline
from tqa_torch.cli.terminal import Status, tell, tell_notes
from tqa_torch.corpus import CorpusError, Manifest, Results
from tqa_torch.corpus.errors import warn
from tqa_torch.corpus.registry import DEFAULT_MEASURE, Settings
from tqa_torch.corpus.results.reading import stored_measures
from tqa_torch.corpus.results.rows import row_notes
from tqa_torch.corpus.results.sidecar import first_difference
from tqa_torch.corpus.scoring.measures import assign_checkpoints, describe_measure
from tqa_torch.corpus.tables.cells import column_key
from tqa_torch.corpus.tables.inputs import check_references, input_files, unpaired_notes
from tqa_torch.corpus.tables.pairs import read_pairs
from tqa_torch.corpus.tables.ratings import SYSTEM_MEAN, letter_case_notes, rating_columns, read_ratings
from tqa_torch.report.pages import check_page_path, corpus_page, pair_page
from tqa_torch.report.pair import explain, explaining_measures
from tqa_torch.report.systems import Row, narrowed, rows_of, system_names

_REFERENCE_ADVICE = "Name it with -r or in a 'reference' column, or choose -m noise_intrusiveness"


class Scored(NamedTuple):
    """A table's scores by measure, with their `settings` and, by measure, the `method` that those came to."""

    scores: dict[str, Sequence[float]]
    problems: list[str]
    settings: Settings
    method: dict[str, Any]
    notes: list[str]


def check_output(path: Path, tables: Sequence[Manifest], settings: Settings, *, overwrite: bool) -> None:
    inputs = chain(map(Path, settings.checkpoints), *map(input_files, tables))
    check_page_path(path, inputs, overwrite=overwrite)


def page_of_pair(table: Manifest, measures: list[str], settings: Settings) -> tuple[str, Status]:
    check_references(table, measures, "Name it with -r")
    if table.problems:
        raise CorpusError(table.problems[0])
    columns = list(filter(table.has, ("degraded", "reference")))
    pair = next(read_pairs(table))
    asked, measures = measures, explaining_measures(bool(pair.reference), measures)
    found = explain(pair, settings, measures)
    tell_notes(found.cautions)
    problems = {name: score.problem for name, score in found.scores.items() if score.problem}
    for name, problem in problems.items():
        tell(f"no {name}: {problem}")
    checkpoints = assign_checkpoints(measures, settings)
    method = {name: describe_measure(name, settings, checkpoints.get(name)) for name in measures}
    page = pair_page(found, [table.texts(column)[0] for column in columns], method)
    # Speech with no pause has no noise score, which is a failure only if that was asked for.
    return page, Status.SOME_FAILED if problems.keys() & {measures[0], *asked} else Status.ALL_SCORED


def page_of_corpus(
    tables: Sequence[Manifest],
    measures: list[str],
    settings: Settings,
    device: str,
    *,
    rating: str | None,
    baseline: str | None,
    worst: int,
) -> tuple[str, Status]:
    measures = measures or _shared_measures(tables)
    ratings = rating_columns(tables, measures, rating, ["mos"])
    for column in ratings.values():
        for table in [table for table in tables if table.has(column)] or tables:
            table.numbers(column)  # a bad column is named before the scoring, not after it
    rows: list[Row] = []
    methods, notes, names = [], [], system_names([table.source for table in tables])
    for table, name in zip(tables, names, strict=True):
        tell_notes([*table.notes, *unpaired_notes(table)])
        scores, problems, used, method, remarks = _scored(table, measures, settings, device)
        notes += [f"{name}{', ' * bool(name)}{remark}" for remark in remarks]
        rows += rows_of(table, scores, problems, used, system=name, rating_columns=ratings.values())
        methods.append(method)
        if all(chain(methods[0].values(), method.values())) and (
            change := first_difference(methods[0], method)
        ):
            notes.append(f"{name} was not scored as {names[0]} was, so the two may not compare: {change}.")
    if rating and column_key(rating) == SYSTEM_MEAN:
        notes.append(f"'{rating}' rates no single file, so only the figures per condition hold.")
    tell_notes(notes)
    spellings = letter_case_notes((row.condition for row in rows), "condition")
    warn(spellings)  # unless one table has both, in which case it has been told
    notes += spellings
    title = (
        " and ".join([", ".join(names[:-1]), names[-1]]) if tables[1:] else tables[0].source.resolve().name
    )
    page = corpus_page(rows, title, methods[0], ratings=ratings, baseline=baseline, worst=worst, notes=notes)
    if failed := sum(bool(row.problem) for row in rows):
        tell(f"{failed} of {len(rows)} rows lack a score; the page says why")
    return page, Status.SOME_FAILED if failed else Status.ALL_SCORED


def _shared_measures(tables: Sequence[Manifest]) -> list[str]:
    held = [names for table in tables if (names := stored_measures(table))] or [[DEFAULT_MEASURE]]
    if not (shared := [name for name in held[0] if all(name in names for names in held)]):
        raise CorpusError("the results have no measure in common. Name one with -m, and it is scored")
    return shared


def _scored(table: Manifest, measures: list[str], settings: Settings, device: str) -> Scored:
    results, is_given = Results(table, measures), settings != Settings()
    if all(map(table.has, measures)) and not is_given:
        method = {name: table.facts.get("measures", {}).get(name, {}) for name in measures}
        scores = {name: read_ratings(table, name).means for name in measures}  # without a sheet's totals
        return Scored({**scores}, results.problems(), results.settings, method, results.notes())
    check_references(table, measures, _REFERENCE_ADVICE)
    settings = settings if is_given else narrowed(results.settings, measures)
    pipeline = make_pipeline(measures, settings, device, None, None)
    tally = Tally(pipeline, table)
    problems = [outcome.problem for _, outcome in tally.outcomes()]
    notes = row_notes(tally.notes, len(table))
    return Scored({**tally.scores}, problems, settings, pipeline.scorer.method["measures"], notes)
