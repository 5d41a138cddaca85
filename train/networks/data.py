"""Training pairs, made on the fly. Each depends only on the seed and its place in the run."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import lightning
import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate, pad
from torch.utils.data import DataLoader, Dataset

from tqa_torch.corpus import CorpusError, read_audio
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, QUIETEST_SPEECH_DBOV, active_speech_level
from tqa_torch.dsp.resampling import resample

RATE = 16_000
STEPS_PER_EPOCH = 100

_CROP = 2 * RATE
_SNR_DB, _GAIN_DB = (-2.0, 18.0), (-10.0, 6.0)

# Varied speeds and colours make more of a small collection, which a network would else learn by heart.
_VOICE_RATES, _NOISE_RATES = (14_000, 15_000, RATE, 17_000, 18_000), (12_000, RATE, 20_000)
_COLOUR_POINTS, _COLOUR_SPREAD_NEPER = 8, 0.8

Degrade = Callable[[Tensor, np.random.Generator], Tensor]


@lru_cache(maxsize=1_024)
def recording(path: Path, rate: int = RATE) -> Tensor:
    """At the nominal level. Played at 16 kHz, another `rate` makes it slower or faster."""
    samples = resample(*read_audio(path), rate)
    level_dbov = active_speech_level(samples, RATE).level_dbov
    if not level_dbov > QUIETEST_SPEECH_DBOV:
        raise CorpusError(f"{path} is silent, so there is nothing to train on in it")
    return samples * 10 ** ((NOMINAL_LEVEL_DBOV - level_dbov) / 20)


def crop(samples: Tensor, size: int, draw: np.random.Generator) -> Tensor:
    start = draw.integers(max(len(samples) - size, 0) + 1)
    return pad(samples[start:], (0, size - len(samples[start:])))


class AddNoise:
    """Two of the recordings, mixed and coloured at random."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = paths

    def __call__(self, speech: Tensor, draw: np.random.Generator) -> Tensor:
        size = len(speech)
        spectrum = torch.fft.rfft(self._piece(size, draw) + draw.uniform() ** 2 * self._piece(size, draw))
        colour = torch.from_numpy(draw.normal(0, _COLOUR_SPREAD_NEPER, (1, 1, _COLOUR_POINTS))).float()
        noise = torch.fft.irfft(
            spectrum * interpolate(colour, len(spectrum), mode="linear")[0, 0].exp(), size
        )
        return speech + _unit(noise) * 10 ** ((NOMINAL_LEVEL_DBOV - draw.uniform(*_SNR_DB)) / 20)

    def _piece(self, size: int, draw: np.random.Generator) -> Tensor:
        noise = recording(self.paths[int(draw.integers(len(self.paths)))], int(draw.choice(_NOISE_RATES)))
        return _unit(crop(noise.repeat(1 + size // len(noise)), size, draw))


def _unit(noise: Tensor) -> Tensor:
    return noise / (noise.std() + 1e-4)


class Pairs(Dataset[tuple[Tensor, Tensor]]):
    """(degraded, clean) crops of one epoch."""

    def __init__(
        self, speech: Sequence[Path], degrade: Degrade | None, count: int, key: tuple[int, int]
    ) -> None:
        self.speech, self.degrade, self.count, self.key = speech, degrade, count, key

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        draw = np.random.default_rng([*self.key, index])
        rate = int(draw.choice(_VOICE_RATES))
        clean = crop(recording(self.speech[int(draw.integers(len(self.speech)))], rate), _CROP, draw)
        degraded, gain = (
            self.degrade(clean, draw) if self.degrade else clean,
            10 ** (draw.uniform(*_GAIN_DB) / 20),
        )
        return gain * degraded, gain * clean


class Mixtures(lightning.LightningDataModule):
    def __init__(
        self, speech: Sequence[Path], degrade: Degrade | None, batch_size: int, seed: int, workers: int = 0
    ) -> None:
        super().__init__()
        self.speech, self.degrade, self.batch_size, self.seed, self.workers = (
            speech,
            degrade,
            batch_size,
            seed,
            workers,
        )

    def train_dataloader(self) -> DataLoader[tuple[Tensor, Tensor]]:
        assert self.trainer is not None
        count = STEPS_PER_EPOCH * self.batch_size * self.trainer.world_size
        pairs = Pairs(self.speech, self.degrade, count, (self.seed, self.trainer.current_epoch))
        return DataLoader(pairs, self.batch_size, num_workers=self.workers)
