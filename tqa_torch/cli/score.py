"""`tqa score`."""

import sys
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from tqa_torch import __version__
from tqa_torch.cli import options
from tqa_torch.cli.terminal import Status, tell, tell_notes
from tqa_torch.corpus.registry import chosen_measures


def score(
    degraded: Annotated[
        Path,
        typer.Argument(
            metavar="DEGRADED", help="What is judged: a recording, a folder, a manifest or a wav.scp."
        ),
    ],
    reference: Annotated[
        Path | None,
        typer.Option(
            "--reference",
            "-r",
            metavar="PATH",
            help="The clean recording, or a folder or wav.scp of them with the same names.",
        ),
    ] = None,
    measure: options.MeasureOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write .csv, .jsonl or .parquet; '-' is CSV on standard output.",
        ),
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Let -o replace other results, or any file but an input."),
    ] = False,
    indicators: Annotated[
        bool, typer.Option("--indicators", help="Add a column for each indicator behind the scores.")
    ] = False,
    fail_below: Annotated[
        float | None,
        typer.Option(metavar="MOS", callback=options.finite, help="Exit with 1 if any score is lower."),
    ] = None,
    fail_mean_below: Annotated[
        float | None,
        typer.Option(
            metavar="MOS", callback=options.finite, help="Exit with 1 if any condition's mean is lower."
        ),
    ] = None,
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
    """Score a recording, a folder or a manifest.

    The judged signal comes first, unlike in PESQ.

    \b
      tqa score degraded.wav -r reference.wav
      tqa score degraded/ -r references/ -o results.csv
      tqa score manifest.csv -o results.csv
      torchrun --nproc-per-node gpu -m tqa_torch score manifest.csv -o results.csv

    A manifest has the columns 'degraded' and 'reference', with paths relative to itself. The results keep its
    rows and columns, and add one column a measure and 'problem'. If a run with -o is cut short, the same
    command resumes it.

    Exit status: 0 all scored, 1 some rows failed, 2 nothing could be done.
    """
    from tqa_torch.cli import score_output
    from tqa_torch.cli.runner import Tally, make_pipeline
    from tqa_torch.cli.score_summary import CorpusSummary, means_below, rows_below
    from tqa_torch.corpus.results.rows import Layout
    from tqa_torch.corpus.results.writing import check_output
    from tqa_torch.corpus.scoring.processes import Team
    from tqa_torch.corpus.tables import inputs
    from tqa_torch.corpus.tables.pairs import read_pairs
    from tqa_torch.corpus.tables.ratings import read_conditions

    measures, team = chosen_measures(measure), Team.from_environment()
    settings = options.settings_from(
        mode, align, full_scale_db_spl, checkpoint, channel, raw_rate, raw_encoding, raw_channels
    )
    target = None if output == Path("-") else output
    is_table = inputs.is_manifest(degraded, reference)
    if team.rank == 0:
        manifest = inputs.gather_rows(degraded, reference, root, target.parent if target else Path(), sheet)
        has_columns = is_table and not inputs.is_script(degraded)
        advice = "Add a 'reference' column, or name one file with -r" if has_columns else "Name it with -r"
        inputs.check_references(manifest, measures, advice)
        conditions = read_conditions(manifest)
        read_pairs(manifest)  # a time that is no number is named before anything is written
        if target:
            others = map(Path, filter(None, [reference, *settings.checkpoints]))
            check_output(target, chain(others, inputs.input_files(manifest)), overwrite=overwrite)
        tell_notes([*manifest.notes, *inputs.unpaired_notes(manifest)])
    if target and not overwrite:
        settings, notes = score_output.settings_to_resume(target, measures, settings)
        tell_notes(notes if team.rank == 0 else [])

    pipeline = make_pipeline(
        measures, settings, device, batch_memory, workers, indicators=indicators, team=team
    )
    if team.size > 1 and team.rank == 0:
        tell(f"sharing the rows among {team.size} processes, as WORLD_SIZE says")
    with team.assembled([__version__, pipeline.scorer.method]):
        if team.rank:
            team.serve(pipeline.score_batches)
            return
        layout, tally = Layout(manifest, pipeline.scorer.columns, measures), Tally(pipeline, manifest)
        tell_notes(layout.notes)
        if target:
            score_output.write_file(target, manifest, reference, layout, pipeline, tally, overwrite=overwrite)
        elif output or is_table or degraded.is_dir():
            score_output.print_csv(layout, tally)
        else:
            score_output.print_lines(layout, tally)

    tally.tell_findings()
    summary = CorpusSummary(tally.scores, conditions)
    if len(manifest) > 1 and tally.status != Status.NOTHING_DONE:
        summary.print(sys.stdout if target else sys.stderr)
    is_too_low = rows_below(manifest, tally.scores, fail_below) | means_below(summary, fail_mean_below)
    raise typer.Exit(int(max(tally.status, Status.SOME_FAILED if is_too_low else Status.ALL_SCORED)))
