"""How well each loss ranks generative codecs, vocoders and restorers as listeners do. Needs TQA_DATA.

Each file is taken to 16 kHz, and to the delay and level of its reference, as a network's output would be.
"""

from collections import defaultdict
from collections.abc import Callable
from statistics import correlation, fmean
from typing import NamedTuple

import torch
from torch import Tensor

import tqa_torch as tqa
from benchmarks.data import data_folder
from tqa_torch.alignment import Aligner
from tqa_torch.corpus import read_manifest
from tqa_torch.dsp.framing import excerpt
from train.networks.data import RATE, recording
from train.networks.objectives import mel_l1, multi_resolution_stft

TESTS = (
    "rated/genspeech_lpcnet",
    "rated/neural_codec",
    "systems/saga_sr",
    "systems/stable_codec",
    "systems/vocos_encodec",
    "systems/advoc_vocoders",
    "systems/advoc_heuristics",
    "systems/masksr",
    "systems/masksr2",
)


class Rated(NamedTuple):
    """A file, or all files of a system."""

    pairs: list[tuple[Tensor, Tensor]]
    rating: float


def read_test(name: str) -> list[Rated]:
    manifest, aligner = read_manifest(data_folder() / name / "manifest.csv"), Aligner(RATE)
    of_files = manifest.has("mos")
    keys = list(map(str, range(len(manifest)))) if of_files else manifest.texts("condition")
    ratings = dict(zip(keys, manifest.numbers("mos" if of_files else "system_mean"), strict=True))
    pairs = defaultdict(list)
    for key, *paths in zip(keys, manifest.paths("degraded"), manifest.paths("reference"), strict=True):
        judged, reference = (recording(path)[None] for path in paths)
        delay = (aligner.find(judged, reference).delay_s.median(-1).values * RATE).round().long()
        pairs[key].append((excerpt(judged, delay, reference.shape[-1]), reference))
    return [Rated(pairs[key], rating) for key, rating in ratings.items()]


def agreement(loss: Callable[[Tensor, Tensor], Tensor], test: list[Rated]) -> float:
    """Pearson's r of the negated loss with the ratings, with no mapping."""
    values = [-fmean(loss(*pair).item() for pair in rated.pairs) for rated in test]
    return correlation(values, [rated.rating for rated in test])


@torch.no_grad()
def main() -> None:
    losses: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
        "generative": tqa.PerceptualLoss(RATE, preset="generative"),
        "stft": multi_resolution_stft,
        "mel": mel_l1,
    }
    print("| test | ratings |", " | ".join(losses), "|\n" + "|---" * (len(losses) + 2) + "|")
    rows = []
    for name in TESTS:
        test = read_test(name)
        rows.append([agreement(loss, test) for loss in losses.values()])
        cells = [f"{value:.2f}" for value in rows[-1]]
        print(f"| {name.partition('/')[2]} | {len(test)} |", " | ".join(cells), "|", flush=True)
    print("| mean | |", " | ".join(f"{fmean(column):.2f}" for column in zip(*rows, strict=True)), "|")


if __name__ == "__main__":
    main()
