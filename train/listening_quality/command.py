"""The command line of a fit of the mapping, for any measure that reads the model's indicators."""

import argparse
import os
from collections.abc import Callable
from pathlib import Path

import torch

from tqa_torch import __version__
from tqa_torch.checkpoint import Checkpoint
from tqa_torch.corpus import CorpusError
from tqa_torch.measures.listening_quality.mapping import Form
from tqa_torch.measures.listening_quality.modes import Mode
from train.console import check_new_file, quiet_lightning
from train.listening_quality.evidence import Evidence, Rating
from train.listening_quality.fit import EPOCHS, PULL, MappingFit, run_fit
from train.listening_quality.validation import by_test, left_out_figures


def parse_arguments(measure: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=f"python -m train.{measure}",
        description=f"Fit the constants of {measure}, and write a checkpoint that it and `tqa score` load.",
    )
    parser.add_argument(
        "--output", type=Path, required=True, help="a new file; its stem names the checkpoint"
    )
    parser.add_argument("--data", type=Path, default=os.environ.get("TQA_DATA"), help="default: $TQA_DATA")
    parser.add_argument(
        "--manifest",
        type=Path,
        action="append",
        default=[],
        help="a listening test of your own; may be repeated",
    )
    parser.add_argument("--pull", type=float, default=PULL, help="how hard constants are held to their start")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--no-validation", action="store_true", help="skip the fits that leave ratings out")
    arguments = parser.parse_args()
    if arguments.data is None or not (arguments.data / "rated").is_dir():
        parser.error("--data or TQA_DATA must name a folder with rated/, speech/, noise/ and standards/")
    check_new_file(parser, arguments.output)
    if arguments.epochs < 2 or arguments.pull <= 0:
        parser.error("--epochs must be 2 or more, and --pull above 0")
    return arguments


def fit_command(
    measure: str,
    form: Form,
    scale: Mode,
    gather: Callable[[Path, list[Path]], Evidence],
    convert: Callable[[Evidence, set[str], Path], Evidence] = lambda evidence, *_: evidence,
) -> None:
    """`gather` takes the data folder and the user's manifests.

    `convert` gives the indicators that the form reads, and is told the tests left out and the data folder.
    """
    arguments = parse_arguments(measure)
    quiet_lightning()
    torch.set_flush_denormal(True)  # high powers of tiny disturbances would slow the CPU down
    try:
        evidence = gather(arguments.data, arguments.manifest)
    except (CorpusError, ValueError) as error:
        raise SystemExit(f"error: {error}") from error
    settings = {"pull": arguments.pull, "epochs": arguments.epochs}

    def fit(kept: list[Rating]) -> MappingFit:
        left_out = set(by_test(evidence.ratings)) - set(by_test(kept))
        return run_fit(convert(evidence, left_out, arguments.data), kept, form, scale, **settings)

    figures = {}
    if not arguments.no_validation:
        figures = left_out_figures(evidence.ratings, lambda kept: fit(kept).scores())
    files = sum(len(rating.items) for rating in evidence.ratings)
    systems = sum(rating.of_system for rating in evidence.ratings)
    facts = {
        "package_version": __version__,
        **settings,
        "rated_files": len(evidence.ratings) - systems,
        "rated_systems": systems,
        "simulated_files": len(evidence.items) - files,
        "pearson_per_file": figures,
    }
    Checkpoint(arguments.output.stem, measure, fit(evidence.ratings).constants(), facts).save(
        arguments.output
    )
    for name, figure in figures.items():
        print(f"{name:45} r = {figure:.3f}")
    print(f"wrote {arguments.output}")
