"""`tqa report`."""

from pathlib import Path
from typing import Annotated

import typer

import tqa_torch
from tqa_torch.cli.options import SCORING, Measures, Overwrite, Reference, taking
from tqa_torch.cli.terminal import Status, tell
from tqa_torch.corpus import Options

_JUDGED = "A recording; or results, a manifest or a folder, one for each system to compare."
_WORST = "How many files to play and explain: the worst by the first measure."
_BASELINE = (
    "The system, or else the condition, that the others are compared with. [default: the first system]"
)
_RATING = "The listeners' ratings. [default: mos, if present; sig and bak for p835]"


@taking(SCORING)
def report(
    options: Options,
    judged: Annotated[list[Path], typer.Argument(metavar="JUDGED...", help=_JUDGED)],
    reference: Reference = None,
    output: Annotated[str, typer.Option("--output", "-o", metavar="FILE", help="The page.")] = "report.html",
    measure: Measures = None,
    worst: Annotated[int, typer.Option(min=0, max=100, metavar="N", help=_WORST)] = 5,
    baseline: Annotated[str | None, typer.Option(metavar="NAME", help=_BASELINE)] = None,
    rating: Annotated[str | None, typer.Option(metavar="COLUMN", help=_RATING)] = None,
    overwrite: Overwrite = False,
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
    failed = tqa_torch.write_report(
        judged,
        reference,
        output=output,
        measures=measure,
        worst=worst,
        baseline=baseline,
        rating=rating,
        overwrite=overwrite,
        options=options,
    )
    tell(f"wrote {output}")
    raise typer.Exit(int(Status.SOME_FAILED if failed else Status.ALL_SCORED))
