"""Train a recipe with each loss from the same start, and ask outside judges. Needs TQA_DATA.

Runs and verdicts are kept in the output folder, so the command goes on where it stopped.
"""

import argparse
import json
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import torch
from torch import Tensor

from benchmarks.losses.held_out import Part, split
from benchmarks.losses.judges import JUDGES, verdicts
from train import bandwidth_extension, noise_reduction
from train.console import quiet_lightning
from train.networks.command import BATCH_SIZE, EPOCHS
from train.networks.data import AddNoise, Mixtures
from train.networks.models import BandwidthExtender
from train.networks.recipe import Recipe, train

Contender = tuple[str, dict[str, Any]]
CONTENDERS: dict[str, dict[str, Contender]] = {
    "noise_reduction": {
        "perceptual": ("perceptual", noise_reduction.LOSS),
        "anchors_alone": ("perceptual", {**noise_reduction.LOSS, "measures": {}}),
        **{name: (name, {}) for name in ("si_sdr", "stft", "torch_pesq")},
    },
    "bandwidth_extension": {
        "perceptual": ("perceptual", bandwidth_extension.LOSS),
        **{name: (name, {}) for name in ("l1", "stft")},
    },
}


def trained(task: str, contender: Contender, part: Part, folder: Path, *, seed: int, epochs: int) -> Recipe:
    data = Mixtures(
        part.speech, AddNoise(part.noise) if task == "noise_reduction" else None, BATCH_SIZE, seed
    )
    return train(Recipe(task, *contender, epochs, seed), data, folder, devices=1).cpu()


@torch.no_grad()
def outputs(task: str, network: torch.nn.Module | None, part: Part) -> tuple[list[Tensor], list[Tensor]]:
    """What the network makes of the part's pairs, or with none its input, and the clean speech."""
    noisy, clean = part.pairs()
    if network is None:
        network = torch.nn.Identity() if task == "noise_reduction" else BandwidthExtender().narrowband
    return [
        network(signal[None])[0, : len(signal)] for signal in (noisy if task == "noise_reduction" else clean)
    ], clean


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=CONTENDERS)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--losses", nargs="+", help="default: all")
    arguments = parser.parse_args()
    quiet_lightning()
    torch.set_flush_denormal(True)
    task, parts = arguments.task, split()

    def judged(name: str, seed: int) -> dict[str, float]:
        folder = arguments.output / task / f"{name}-{seed}"
        if not (kept := folder / "verdicts.json").exists():
            contender = CONTENDERS[task].get(name)
            network = contender and trained(
                task, contender, parts["training"], folder, seed=seed, epochs=EPOCHS[task]
            )
            folder.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(verdicts(*outputs(task, network, parts["test"]))))
        return json.loads(kept.read_text())

    print("| loss |", " | ".join(JUDGES), "|\n" + "|---" * (len(JUDGES) + 1) + "|")
    for name in ("input", *(arguments.losses or CONTENDERS[task])):
        runs = [judged(name, seed) for seed in ([0] if name == "input" else arguments.seeds)]
        columns = [[run[judge] for run in runs] for judge in JUDGES]
        cells = [
            f"{fmean(values):.3f}" + (f" ± {stdev(values):.3f}" if len(runs) > 1 else "")
            for values in columns
        ]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
