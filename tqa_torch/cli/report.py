"""`tqa report`."""

from pathlib import Path
from typing import Annotated

import typer

from tqa_torch.cli import options
from tqa_torch.cli.terminal import tell
from tqa_torch.corpus.errors import CorpusError
from tqa_torch.corpus.registry import CHOICES, chosen_measures


def report(
    judged: Annotated[
        list[Path],
        typer.Argument(
            metavar="JUDGED...",
            help="A recording; or results, a manifest or a folder, one for each system to compare.",
        ),
    ],
    reference: Annotated[
        Path | None,
        typer.Option(
            "--reference", "-r", metavar="PATH", help="The clean recording, or a folder or wav.scp of them."
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The page.")] = Path(
        "report.html"
    ),
    measure: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            "-m",
            metavar="NAME",
            help=f"One of: {CHOICES}. Repeatable; the first ranks the files. [default: those in the results]",
        ),
    ] = None,
    worst: Annotated[
        int,
        typer.Option(min=0, max=100, metavar="N", help="How many of the worst files to play and explain."),
    ] = 5,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The system, or else the condition, that the others are compared with. "
            "[default: the first system]",
        ),
    ] = None,
    rating: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The listeners' ratings. [default: mos, if present]")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let -o replace a file that is no report. Never an input.")
    ] = False,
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
) -> None:
    """Show in one web page why a file or a corpus scored as it did.

    \b
      tqa report degraded.wav -r reference.wav
      tqa report results.csv -o report.html
      tqa report old.csv new.csv

    The page needs no network, and holds the recordings that it plays. Scores that a file already holds are
    used as they are, unless a setting is given.

    Exit status: 0 all scored, 1 some rows failed, 2 no page was written.
    """
    from tqa_torch.cli import report_sources
    from tqa_torch.corpus.tables import inputs
    from tqa_torch.report.pages import write_page

    settings = options.settings_from(
        mode, align, full_scale_db_spl, checkpoint, channel, raw_rate, raw_encoding, raw_channels
    )
    measures = chosen_measures(measure) if measure else []
    tables = [inputs.gather_rows(path, reference, root, Path(), sheet) for path in judged]
    report_sources.check_output(output, tables, settings, overwrite=overwrite)
    if len(judged) == 1 and not (judged[0].is_dir() or inputs.is_manifest(judged[0], reference)):
        if baseline or rating:
            raise CorpusError(f"--baseline and --rating are for a corpus, and {judged[0]} is one recording")
        page, status = report_sources.page_of_pair(tables[0], measures, settings)
    else:
        page, status = report_sources.page_of_corpus(
            tables, measures, settings, device, rating=rating, baseline=baseline, worst=worst
        )
    write_page(output, page)
    tell(f"wrote {output}")
    raise typer.Exit(int(status))
