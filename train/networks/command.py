"""The command line of both recipes."""

import argparse
import os
from pathlib import Path
from typing import Any

from tqa_torch.corpus import CorpusError
from tqa_torch.corpus.tables.folders import find_recordings
from train.console import quiet_lightning
from train.networks.data import STEPS_PER_EPOCH, AddNoise, Mixtures
from train.networks.objectives import NAMES
from train.networks.recipe import Recipe, loss_of_run, train

BATCH_SIZE = 8
EPOCHS = {"noise_reduction": 6, "bandwidth_extension": 8}


def run(task: str, perceptual: dict[str, Any], words: list[str] | None = None) -> None:
    data = os.environ.get("TQA_DATA")
    parser = argparse.ArgumentParser(
        prog=f"python -m train.{task}", description=f"Train a network for {task.replace('_', ' ')}."
    )
    parser.add_argument("--output", type=Path, required=True, help="a folder; a run that is in it goes on")
    for kind in ("speech", "noise") if task == "noise_reduction" else ("speech",):
        parser.add_argument(
            f"--{kind}",
            type=Path,
            required=not data,
            default=data and Path(data, kind),
            help=f"a folder of recordings, at any depth; default: $TQA_DATA/{kind}",
        )
    parser.add_argument("--loss", choices=NAMES, default="perceptual")
    parser.add_argument("--epochs", type=int, default=EPOCHS[task], help=f"of {STEPS_PER_EPOCH} steps")
    parser.add_argument("--batch-size", type=int, default=BATCH_SIZE, help="crops of 2 s, on each device")
    parser.add_argument("--workers", type=int, default=0, help="processes that read and mix")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--device", default="auto", help="cpu, cuda or cuda:1; auto takes every CUDA GPU")
    arguments = parser.parse_args(words)
    if min(arguments.epochs, arguments.batch_size) < 1 or min(arguments.seed, arguments.workers) < 0:
        parser.error("--epochs and --batch-size must be 1 or more, --seed and --workers 0 or more")
    quiet_lightning()
    try:
        degrade = AddNoise(_recordings(arguments.noise)) if "noise" in arguments else None
        mixtures = Mixtures(
            _recordings(arguments.speech), degrade, arguments.batch_size, arguments.seed, arguments.workers
        )
        kept = loss_of_run(arguments.output, perceptual)
        if kept != perceptual and arguments.loss == "perceptual":
            print(f"this run keeps the loss that it began with, {kept}; a new one would take {perceptual}")
        train(
            Recipe(task, arguments.loss, kept, arguments.epochs, arguments.seed),
            mixtures,
            arguments.output,
            arguments.device,
        )
    except (CorpusError, ValueError) as error:
        raise SystemExit(f"error: {error}") from error
    print(f"the network is in {arguments.output / 'last.ckpt'}")


def _recordings(folder: Path) -> list[Path]:
    return [folder / name for name in find_recordings(folder)]
