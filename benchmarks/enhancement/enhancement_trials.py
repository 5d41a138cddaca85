"""The recordings of the enhancement benchmark: a talker and a noise for each end, in two disjoint splits."""

from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch import simulation as sim
from tqa_torch.corpus import read_audio, read_manifest
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV
from tqa_torch.dsp.resampling import resample
from tqa_torch.simulation.noise import unit_rms

RATE = 16_000
# No talker and no noise recording is in both. The default settings were chosen on "tuning" alone.
NOISES = {
    "tuning": (
        "tumult/babble_1",
        "soundpy/cafeteria_1",
        "blanket/cafeteria_1",
        "blanket/street_1",
        "blanket/train_1",
        "tumult/fan_1",
        "tumult/washing_machine_1",
    ),
    "test": (
        "voicebank_demand/babble_1",
        "voicebank_demand/cafeteria_1",
        "voicebank_demand/bus_1",
        "soundpy/street_1",
        "tumult/station_1",
        "blanket/rain_1",
    ),
}


class Trials(NamedTuple):
    """Speech and two noises, (trials, time), all at -26 dBov. `like` (trials,) marks pairs from one place."""

    speech: Tensor
    far_noise: Tensor
    near_noise: Tensor
    like: Tensor

    def at(self, far_snr_db: float, near_snr_db: float) -> "Trials":
        return self._replace(
            far_noise=self.far_noise * 10 ** (-far_snr_db / 20),
            near_noise=self.near_noise * 10 ** (-near_snr_db / 20),
        )


def load_trials(data: Path, split: str, seconds: float) -> Trials:
    """Every ordered pair of the split's noises, each with the next of its talkers."""
    size = round(seconds * RATE)
    manifest = read_manifest(data / "speech/manifest.csv", required="file")
    utterances = defaultdict(list)
    for speaker, name in zip(manifest.texts("speaker"), manifest.texts("file"), strict=True):
        utterances[speaker].append(data / "speech" / name)
    talkers = sorted(utterances)[list(NOISES).index(split) :: 2]
    noises = [_read([data / f"noise/{name}.flac"]) for name in NOISES[split]]

    speech, far, near, like = [], [], [], []
    for index, (far_noise, near_noise) in enumerate(product(noises, repeat=2)):
        speech.append(_looped(_read(utterances[talkers[index % len(talkers)]][:3]), 0, size))
        far.append(_looped(far_noise, 0, size))
        near.append(_looped(near_noise, len(near_noise) // 2, size))  # so that like noises are uncorrelated
        like.append(far_noise is near_noise)
    rms = 10 ** (NOMINAL_LEVEL_DBOV / 20)
    return Trials(
        sim.set_level(torch.stack(speech), RATE),
        rms * unit_rms(torch.stack(far)),
        rms * unit_rms(torch.stack(near)),
        torch.tensor(like),
    )


def _read(paths: list[Path]) -> Tensor:
    return torch.cat([sim.set_level(resample(*read_audio(path), RATE), RATE) for path in paths])


def _looped(signal: Tensor, start: int, size: int) -> Tensor:
    return signal[(start + torch.arange(size)) % len(signal)]
