"""`tqa evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

import tqa_torch
from tqa_torch.cli.options import SCORING, Measures, taking
from tqa_torch.cli.terminal import Status
from tqa_torch.corpus import Options

_MANIFEST = "A manifest with ratings, or the results made from one."
_RATING = "The listeners' mean rating, on any scale. [default: mos, else system_mean; sig and bak for p835]"
_HIGHER_IS_WORSE = "The rating counts against quality, as noisiness may."
_CI95 = "Half its 95 % interval, for RMSE*. [default: ci95 for mos, else RATING_ci95]"
_COMPARE = "Also judge this column of scores. Repeatable."
_RESCORE = "Score the audio even if the file has the measure's column."


@taking(SCORING)
def evaluate(
    options: Options,
    manifest_path: Annotated[Path, typer.Argument(metavar="MANIFEST", help=_MANIFEST)],
    measure: Measures = None,
    rating: Annotated[str | None, typer.Option(metavar="COLUMN", help=_RATING)] = None,
    higher_is_worse: Annotated[bool, typer.Option("--higher-is-worse", help=_HIGHER_IS_WORSE)] = False,
    ci95: Annotated[str | None, typer.Option(metavar="COLUMN", help=_CI95)] = None,
    compare: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help=_COMPARE)] = None,
    peers: Annotated[bool, typer.Option(help="Also judge known columns, such as pesq_wb and visqol.")] = True,
    rescore: Annotated[bool, typer.Option("--rescore", help=_RESCORE)] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Show the agreement with listeners, by ITU-T P.1401.

    Gives correlations and errors per file and per 'condition', beside other measures in the manifest, all on
    the same rows. Scores that the file already holds are used as they are, unless a setting is given.

    A test with only a 'system_mean' for each condition is judged by the mean scores of the conditions. With
    'reference_mean' or 'reference_mos', it also shows how far below clean speech each condition is put.

    Exit status: 0 all scored, 1 some rows failed, 2 nothing could be done.
    """
    from tqa_torch.cli.evaluate.printing import print_json, print_tables

    found = tqa_torch.evaluate(
        manifest_path,
        measures=measure,
        rating=rating,
        higher_is_worse=higher_is_worse,
        ci95=ci95,
        compare=compare or (),
        peers=peers,
        rescore=rescore,
        options=options,
    )
    (print_json if as_json else print_tables)(found, higher_is_worse)
    if any(evaluation.lacks_scores for evaluation in found.values()):
        raise typer.Exit(int(Status.SOME_FAILED))
