"""What the training commands share at the console."""

import argparse
import logging
import warnings
from pathlib import Path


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
