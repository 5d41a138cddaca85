"""How often the published and a refitted tree find the class of recorded noises. Needs TQA_DATA.

The classes are model-labelled, from the recordings' names and spectrograms; nobody listened for them.
"""

import itertools

import numpy as np
import torch
from torch import Tensor

import tqa_torch as tqa
from benchmarks.data import data_folder
from tqa_torch import simulation as sim
from tqa_torch.corpus import read_audio, read_manifest
from tqa_torch.dsp.resampling import resample
from tqa_torch.measures.noise_class import CLASSES, PUBLISHED_TREE, Tree, indicators

RATE, SNRS_DB = 16_000, (10.0, 20.0, 30.0)


def noise_alone(noise: Tensor) -> Tensor:
    """The two indicators as the paper takes them, of the whole recording. -> (1, 2)."""
    samples = resample(sim.band_limit(noise, RATE, 50, None), RATE, indicators.RATE)[None]
    return torch.stack(indicators.class_indicators(samples, torch.ones(1, samples.shape[-1] // 64)), -1)


def behind_speech(noise: Tensor, measure: tqa.NoiseClassQuality) -> Tensor:
    """The same as the measure finds them in the pauses. -> (len(SNRS_DB), 2)."""
    voices = torch.stack(
        [sim.artificial_voice(RATE, duration_s=8, seed=seed) for seed in range(len(SNRS_DB))]
    )
    details = measure.analyze(sim.add_noise(voices, RATE, torch.tensor(SNRS_DB), noise=noise))
    return torch.stack([details.power_variation_db, details.spectral_flux], -1)


def refit(values: Tensor, labels: Tensor) -> Tree:
    """The thresholds with the most hits, from half to twice the paper's, and nearest to those."""
    factors = sorted(2 ** np.linspace(-1, 1, 17), key=lambda factor: abs(np.log(factor)))
    trees = [
        Tree(*(np.array(PUBLISHED_TREE) * choice).tolist())
        for choice in sorted(
            itertools.product(factors, repeat=3), key=lambda choice: np.square(np.log(choice)).sum()
        )
    ]
    variation, stationary, fluctuating = torch.tensor(trees).T.unsqueeze(-1)
    steady = values[:, 0] < variation
    found = 2 * steady + (values[:, 1] < torch.where(steady, stationary, fluctuating))
    return trees[int((found == labels).sum(-1).argmax())]


def print_confusion(title: str, found: Tensor, labels: Tensor) -> None:
    print(f"\n{title}: {(found == labels).float().mean():.0%} of {len(labels)}\n")
    print("| labelled \\ found |", " | ".join(CLASSES), "|\n" + "|---" * 5 + "|")
    for label, name in enumerate(CLASSES):
        print(f"| {name} |", " | ".join(map(str, found[labels == label].bincount(minlength=4).tolist())), "|")


@torch.no_grad()
def main() -> None:
    manifest = read_manifest(data_folder() / "noise/manifest.csv", required="file")
    rows = zip(
        manifest.paths("file"), manifest.texts("model_labelled_class"), manifest.texts("credit"), strict=True
    )
    clips = [
        (resample(*read_audio(path), RATE), CLASSES.index(name), credit)
        for path, name, credit in rows
        if path and name
    ]
    measure = tqa.NoiseClassQuality(RATE)
    for setting, observe in (
        ("noise alone", noise_alone),
        ("behind speech", lambda noise: behind_speech(noise, measure)),
    ):
        values = torch.cat([observe(noise) for noise, _, _ in clips])
        repeats = len(values) // len(clips)
        labels = torch.tensor([label for _, label, _ in clips]).repeat_interleave(repeats)
        recordings = np.repeat([credit for _, _, credit in clips], repeats)
        unseen = torch.empty_like(labels)
        for recording in np.unique(recordings):
            own = torch.from_numpy(recordings == recording)
            unseen[own] = refit(values[~own], labels[~own]).classify(*values[own].T)
        print_confusion(f"{setting}, published tree", PUBLISHED_TREE.classify(*values.T), labels)
        print_confusion(f"{setting}, refitted without each recording", unseen, labels)
        print(f"\nrefitted to all: {refit(values, labels)}")


if __name__ == "__main__":
    main()
