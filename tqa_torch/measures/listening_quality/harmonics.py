"""How clearly the harmonics stand out of a spectrum, whatever their pitch and phase."""

import torch
from torch import Tensor

from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.pooling import moving_mean, shifted, weighted_mean
from tqa_torch.measures.listening_quality.bands import BIN_WIDTH_HZ, band_edges_hz

_SELF_MASKING = 0.06  # of a group's mean: the deep valleys of a high voice can fill up unheard
_FLOOR = 1e-4  # of the mean power of these bins in active speech

_PERIODIC_BINS = slice(12, 108)  # 375 to 3375 Hz, which every telephone channel has
_ENVELOPE_BINS = 13  # 400 Hz: one spacing of the harmonics of the highest voice
_PERIODS_S = (1 / 400, 1 / 70, 190)  # the shortest, the longest, and how many are tried

_BAND_OF_BIN = tuple(
    (torch.bucketize(torch.arange(128, dtype=torch.float64) * BIN_WIDTH_HZ, band_edges_hz()) - 1).tolist()
)
PERIODIC_BANDS = slice(_BAND_OF_BIN[_PERIODIC_BINS.start], _BAND_OF_BIN[_PERIODIC_BINS.stop - 1] + 1)


def at_group_centres(density: Tensor, groups: range) -> Tensor:
    """The Bark band in the middle of each group of bins."""
    return torch.cat([density[..., _BAND_OF_BIN[first + groups.step // 2], None] for first in groups], -1)


def _above_floor(bins: Tensor, active: Tensor) -> Tensor:
    return bins + (_FLOOR * weighted_mean(bins.mean(-1, keepdim=True), active, 1) + 1e-3)


def peakiness(spectra: Tensor, active: Tensor, groups: range) -> Tensor:
    """The log of the arithmetic over the geometric mean power in each group. -> (batch, frames, groups)."""
    grouped = _above_floor(spectra[..., groups.start : groups.stop], active).unflatten(-1, (-1, groups.step))
    mean = grouped.mean(-1, keepdim=True)
    return -torch.log((grouped / mean + _SELF_MASKING) / (1 + _SELF_MASKING)).mean(-1)


class Periodicity(ConstantModule):
    """The strength of each frame's pitch: how well its flattened spectrum fits the best harmonic comb.

    Peaks that are sharp but unevenly spaced have `peakiness`, and no periodicity.
    """

    combs: Tensor

    def __init__(self) -> None:
        super().__init__()
        frequency_hz = torch.arange(_PERIODIC_BINS.start, _PERIODIC_BINS.stop) * BIN_WIDTH_HZ
        phase = 2 * torch.pi * frequency_hz.unsqueeze(-1) * torch.linspace(*_PERIODS_S)
        self.register_constant("combs", phase.cos() / len(frequency_hz))

    def forward(self, spectra: Tensor, active: Tensor) -> tuple[Tensor, Tensor]:
        """The strength, about 1 for a clean, high voice, and the steadiness of the peaks from frame to frame.

        Power spectra -> 2 x (batch, frames, 1).
        """
        margin = _ENVELOPE_BINS // 2
        bins = spectra[..., _PERIODIC_BINS.start - margin : _PERIODIC_BINS.stop + margin]
        amplitude = _above_floor(bins, active).sqrt()
        ripple = (amplitude / moving_mean(amplitude, _ENVELOPE_BINS, -1))[..., margin:-margin] - 1
        strength = (ripple @ self.combs.to(ripple.dtype)).amax(-1, keepdim=True).relu()
        return strength, (ripple * shifted(ripple, 1, 1)).mean(-1, keepdim=True)
