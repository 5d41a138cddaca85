"""What the training commands share at the console."""

import argparse
import logging
import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lightning
import torch

from tqa_torch.simulation import CodecError


def quiet_lightning() -> None:
    """Batches are ready in memory, and not every fit has an optimiser or gains from a GPU."""
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    for words in (
        "does not have many workers",
        "run with no optimizer",
        "GPU available but not used",
        "LeafSpec",
        "is not empty",
    ):
        warnings.filterwarnings("ignore", f".*{words}")


def check_new_file(parser: argparse.ArgumentParser, output: Path) -> None:
    if output.exists() or not output.parent.is_dir():
        parser.error(f"--output {output} must be a new file in a folder that exists")


def add_output(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, help=meaning)


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, default=os.environ.get("TQA_DATA"), help="default: $TQA_DATA")


def check_data(parser: argparse.ArgumentParser, data: Path | None, *needed: str) -> None:
    if not all(data and (data / name).is_dir() for name in needed):
        parser.error(f"--data or TQA_DATA must name a folder with {'/, '.join(needed)}/")


def positive(kind: type) -> Callable[[str], float]:
    """An argument's type."""

    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise argparse.ArgumentTypeError(f"must be above 0; got {text}")
        return kind(text)

    return number


def plain_trainer(epochs: int, **options: Any) -> lightning.Trainer:
    """On one device, and writing no files of its own."""
    quiet: dict[str, Any] = {"logger": False, "enable_checkpointing": False, "enable_model_summary": False}
    return lightning.Trainer(max_epochs=epochs, devices=1, log_every_n_steps=1, **quiet | options)


def run_command(work: Callable[[], None]) -> int:
    """The exit status: 2 after a fault in what the user gave or installed, which is told in one line."""
    torch.set_flush_denormal(True)  # high powers of tiny values would slow the CPU down
    try:
        with warnings.catch_warnings():
            quiet_lightning()
            work()
    except (CodecError, ImportError, OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        torch.set_flush_denormal(False)
    return 0
