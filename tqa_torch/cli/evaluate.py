"""`tqa evaluate`."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tqa_torch.cli import options
from tqa_torch.cli.terminal import Status, tell_notes
from tqa_torch.corpus import CorpusError, read_manifest
from tqa_torch.corpus.registry import Settings, chosen_measures


def evaluate(
    manifest_path: Annotated[
        Path,
        typer.Argument(metavar="MANIFEST", help="A manifest with ratings, or the results made from one."),
    ],
    measure: options.MeasureOption = None,
    rating: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The listeners' mean rating, on any scale. [default: mos, else system_mean]",
        ),
    ] = None,
    higher_is_worse: Annotated[
        bool, typer.Option("--higher-is-worse", help="The rating counts against quality, as noisiness may.")
    ] = False,
    ci95: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Half its 95 % interval, for RMSE*. [default: ci95 for mos, else RATING_ci95]",
        ),
    ] = None,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Also judge this column of scores. Repeatable.")
    ] = None,
    peers: Annotated[
        bool, typer.Option(help="Also judge the columns of known measures, such as pesq_wb and visqol.")
    ] = True,
    rescore: Annotated[
        bool, typer.Option("--rescore", help="Score the audio even if the file has the measure's column.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    mode: options.ModeOption = None,
    align: options.AlignOption = None,
    full_scale_db_spl: options.FullScaleOption = None,
    checkpoint: options.CheckpointOption = None,
    channel: options.ChannelOption = None,
    raw_rate: options.RawRateOption = None,
    raw_encoding: options.RawEncodingOption = None,
    raw_channels: options.RawChannelsOption = None,
    root: options.RootOption = None,
    sheet: options.SheetOption = None,
    device: options.DeviceOption = "auto",
    batch_memory: options.MemoryOption = None,
    workers: options.WorkersOption = None,
) -> None:
    """Show the agreement with listeners, by ITU-T P.1401.

    Gives correlations and errors per file and per 'condition', beside other measures in the manifest, all on
    the same rows. Scores that the file already holds are used as they are, unless a setting is given.

    A test with only a 'system_mean' for each condition is judged by the mean scores of the conditions. With
    'reference_mean' or 'reference_mos', it also shows how far below clean speech each condition is put.

    Exit status: 0 all scored, 1 some rows failed, 2 nothing could be done.
    """
    from tqa_torch import evaluation
    from tqa_torch.cli.agreement_report import Evaluation, print_json, print_tables
    from tqa_torch.cli.reference_distances import reference_distances
    from tqa_torch.cli.runner import Tally, make_pipeline
    from tqa_torch.corpus.results.reading import Results, stored_measures
    from tqa_torch.corpus.tables.cells import column_key
    from tqa_torch.corpus.tables.inputs import check_references
    from tqa_torch.corpus.tables.ratings import (
        SYSTEM_MEAN,
        peer_columns,
        read_ratings,
        read_reference_ratings,
    )

    settings = options.settings_from(
        mode, align, full_scale_db_spl, checkpoint, channel, raw_rate, raw_encoding, raw_channels
    )
    candidates = [rating] if rating else ["mos", SYSTEM_MEAN]
    manifest = read_manifest(manifest_path, root=root, required=candidates, sheet=sheet)
    rating = next(filter(manifest.has, candidates))
    held = [name for name in stored_measures(manifest) if name != column_key(rating)]
    measures = chosen_measures(measure or held)
    ratings = read_ratings(manifest, rating, ci95)
    references = read_reference_ratings(manifest, rating, ratings.means)
    others = peer_columns(manifest, compare or [], known=peers, besides=[rating, *measures])
    rescore = rescore or settings != Settings()
    stored = [name for name in measures if manifest.has(name) and not rescore]
    to_score = [name for name in measures if name not in stored]
    if not manifest.has("degraded") and (stored or others) and not (measure or rescore):
        measures, to_score = stored, []  # a table of other people's scores needs no audio
    scores = {name: manifest.numbers(name) for name in [*stored, *others]}
    tell_notes([*manifest.notes, *ratings.notes])
    tell_notes(f"{name} is taken from the file; --rescore computes it anew" for name in stored)
    tell_notes(Results(manifest, stored).notes() if stored else [])

    if to_score:
        if not manifest.has("degraded"):
            raise CorpusError(
                f"{manifest_path} has no 'degraded' column to score. Add one, or name scores with --compare"
            )
        check_references(manifest, to_score, "Add a 'reference' column")
        tally = Tally(make_pipeline(to_score, settings, device, batch_memory, workers), manifest)
        for _ in tally.outcomes():
            pass
        tally.tell_findings()
        if tally.status == Status.NOTHING_DONE:
            raise CorpusError("no row could be scored")
        scores |= {name: list(column) for name, column in tally.scores.items()}

    sign, judged = -1 if higher_is_worse else 1, {name: scores[name] for name in [*measures, *others]}
    means = [sign * mean for mean in ratings.means]
    try:
        if column_key(rating) == SYSTEM_MEAN:
            comparison = evaluation.compare_systems(judged, means, ratings.conditions or [])
        else:
            comparison = evaluation.compare(judged, means, ci95=ratings.ci95, conditions=ratings.conditions)
    except ValueError as error:
        raise CorpusError(f"{manifest_path}: {error}") from error
    tell_notes(comparison.notes)

    distances = {}
    if references:
        if not references.is_known:
            tell_notes(["the ratings' scale is unknown; a column 'scale' with mos or mushra would give it"])
        distances = reference_distances(
            manifest,
            [sign * drop for drop in references.drops],
            ratings.conditions or ["(all)"] * len(manifest),
            {name: scores[name] for name in measures},
            {name: Results(manifest, stored).settings if name in stored else settings for name in measures},
            partial(make_pipeline, device=device, memory_gb=batch_memory, workers=workers, quiet=True),
        )
    is_in_mos = bool(references and references.is_known)
    (print_json if as_json else print_tables)(
        Evaluation(comparison, rating, higher_is_worse, distances, is_in_mos)
    )
    if any(math.isnan(value) for name in measures for value in scores[name]):
        raise typer.Exit(int(Status.SOME_FAILED))
