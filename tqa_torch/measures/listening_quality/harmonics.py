"""How clearly the harmonics stand out of a spectrum, whatever their pitch and phase."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import for_both, in_parts
from tqa_torch.dsp.pooling import moving_mean, weighted_mean
from tqa_torch.dsp.products import times
from tqa_torch.dsp.selection import Selection
from tqa_torch.dsp.spectra import mean_amplitude
from tqa_torch.measures.listening_quality.bands import BIN_WIDTH_HZ, band_edges_hz

HARMONIC_BINS = 116  # up to 3.6 kHz: all that any revision reads

_FLOOR = 1e-4  # of the mean power of these bins in active speech

_PERIODIC_BINS = slice(12, 108)  # 375 to 3375 Hz, which every telephone channel has
_ENVELOPE_BINS = 13  # 400 Hz: one spacing of the harmonics of the highest voice
_MARGIN = _ENVELOPE_BINS // 2
RIPPLE_BINS = slice(_PERIODIC_BINS.start - _MARGIN, _PERIODIC_BINS.stop + _MARGIN)
_PERIODS_S = (1 / 400, 1 / 70, 190)  # the shortest, the longest, and how many are tried

BAND_OF_BIN = tuple(
    (torch.bucketize(torch.arange(128, **EXACT) * BIN_WIDTH_HZ, band_edges_hz()) - 1).tolist()
)
PERIODIC_BANDS = slice(BAND_OF_BIN[_PERIODIC_BINS.start], BAND_OF_BIN[_PERIODIC_BINS.stop - 1] + 1)


class SpeechSpectra(NamedTuple):
    """The powers of the `HARMONIC_BINS`. They count only in active speech, so the pauses are left out."""

    degraded: Tensor
    reference: Tensor
    active: Tensor
    frames: Selection

    def each(self, read: Callable[[Tensor, Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        """`read(powers, active)` of the degraded frames and the reference's, back among all frames."""
        degraded, reference = for_both(read, self.degraded, self.reference, self.active)
        return self.frames.spread(degraded), self.frames.spread(reference)


def above_floor(bins: Tensor, active: Tensor) -> Tensor:
    return bins + noise_floor(bins, active)


def noise_floor(bins: Tensor, active: Tensor) -> Tensor:
    return _FLOOR * weighted_mean(bins.mean(-1, keepdim=True), active, 1) + 1e-3


def ripple(bins: Tensor) -> Tensor:
    """The amplitudes of power spectra from 375 to 3375 Hz over their envelope, less one."""
    amplitude = bins.sqrt()
    return (amplitude / moving_mean(amplitude, _ENVELOPE_BINS, -1))[..., _MARGIN:-_MARGIN] - 1


def without_lost_bins(spectra: SpeechSpectra, gain: Tensor, lost_response: float) -> SpeechSpectra:
    """The reference's spectra less what a filter took from the others.

    FREQ counts that loss. The degraded speech has `gain` times the reference's power.
    """
    degraded, reference = (mean_amplitude(powers, spectra.active) for powers in spectra[:2])
    response = ((degraded / reference).square() / gain).square()
    return spectra._replace(reference=spectra.reference * (response / (response + lost_response**2)))


class Periodicity(ConstantModule):
    """The strength of each frame's pitch: how well its flattened spectrum fits the best harmonic comb."""

    combs: Tensor

    def __init__(self) -> None:
        super().__init__()
        frequency_hz = torch.arange(_PERIODIC_BINS.start, _PERIODIC_BINS.stop, **EXACT) * BIN_WIDTH_HZ
        phase = 2 * torch.pi * frequency_hz.unsqueeze(-1) * torch.linspace(*_PERIODS_S, **EXACT)
        self.register_constant("combs", phase.cos() / len(frequency_hz))

    def forward(self, spectra: Tensor, active: Tensor) -> Tensor:
        """About 1 for a clean, high voice. Power spectra -> (batch, frames, 1)."""
        bins = spectra[..., RIPPLE_BINS]

        def strength(part: Tensor, floor: Tensor) -> Tensor:
            return times(ripple(part + floor), self.combs).amax(-1, keepdim=True).relu()

        return in_parts(strength, bins, noise_floor(bins, active).expand_as(active))

    def of_pair(self, spectra: SpeechSpectra | None, active: Tensor) -> tuple[Tensor, Tensor]:
        """Of the degraded frames and the reference's. With no spectra the two are the same."""
        return (active, active) if spectra is None else spectra.each(self)
