"""How much of the voice's pitch is gone, in frames that are long enough for a low voice.

Frames of 32 ms hardly resolve its harmonics. This is not in the paper.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment.moving import aligned_centres
from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.filler import centred
from tqa_torch.dsp.framing import even_centres, frames_for_spectra
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import for_both, in_parts
from tqa_torch.dsp.pooling import larger, moving_mean, shifted, weighted_mean
from tqa_torch.dsp.products import times
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.selection import Selection
from tqa_torch.dsp.spectra import from_spectra, mean_amplitude, power, power_window
from tqa_torch.measures.listening_quality.bands import FRAME_S, LOW_RATE
from tqa_torch.measures.listening_quality.harmonics import noise_floor

_SIZE, _HOP = 256, round(FRAME_S / 2 * LOW_RATE)  # frames of 64 ms
_BINS = slice(4, 119)  # 60 to 1850 Hz
_ZERO_CROSSINGS = 16  # so the spectrum ends smoothly, since an edge would ring like a pitch


class Definition(NamedTuple):
    periods_s: tuple[float, float, int]  # the shortest, the longest, and how many are tried
    response_bins: int  # over which a filter's response is smoothed
    timing_share: float  # how far a strong frame beside a weak one makes up for it


class PitchLoss(ConstantModule):
    """A frame's pitch strength is the peak of the autocorrelation of its amplitude spectrum.

    Each signal is taken at its own best pitch, and a stronger pitch is no fault: listeners like a codec
    that rebuilds a clean voice.
    """

    window: Tensor
    fade: Tensor
    combs: Tensor

    def __init__(self, definition: Definition, sample_rate: int) -> None:
        super().__init__()
        self.definition = definition
        self.resampler = Resampler(sample_rate, LOW_RATE, zero_crossings=_ZERO_CROSSINGS)
        frequency_hz = torch.arange(_BINS.start, _BINS.stop, **EXACT) * LOW_RATE / _SIZE
        phase = 2 * torch.pi * frequency_hz.unsqueeze(-1) * torch.linspace(*definition.periods_s, **EXACT)
        self.register_constant("window", power_window(_SIZE))
        self.register_constant("fade", self.resampler.response(frequency_hz / sample_rate).square())
        self.register_constant("combs", phase.cos())

    def of_low_band(self, low_band: Tensor, speech: Selection) -> Tensor:
        """The powers of the frames of speech, from what the front end has joined. -> (batch, count, bins)."""
        return self._powers(low_band, even_centres(low_band, speech.frames, _HOP), speech) * self.fade

    def of_delayed(self, signal: Padded, delay_s: Tensor, speech: Selection) -> Tensor:
        """The same from a recording. Joined frames would roughen the pitch wherever the delay wavers."""
        low_band = centred(self.resampler.padded(signal), LOW_RATE).samples
        return self._powers(low_band, aligned_centres(delay_s, LOW_RATE), speech)

    def forward(self, degraded: Tensor, reference: Tensor, active: Tensor) -> Tensor:
        """The RMS over the active frames, from their powers at one level."""
        # FREQ counts a filter, so the reference goes through it too.
        amplitudes = torch.stack([mean_amplitude(part, active) for part in (degraded, reference)])
        response = torch.div(*moving_mean(amplitudes, self.definition.response_bins, -1))
        reference = reference * response.square().clamp_max(1)
        degraded, reference = for_both(self._strength, degraded, reference, active)
        nearby = larger(degraded, larger(shifted(degraded, 1, 1), shifted(degraded, -1, 1)))
        loss = (reference - degraded.lerp(nearby, self.definition.timing_share)).relu()
        return (weighted_mean(loss.square(), active, 1) + 1e-10).sqrt()

    def _powers(self, low_band: Tensor, centres: Tensor, speech: Selection) -> Tensor:
        framed = frames_for_spectra(low_band, speech.of(centres), _SIZE)
        return from_spectra(lambda spectra: power(spectra[..., _BINS]), framed, self.window)

    def _strength(self, powers: Tensor, active: Tensor) -> Tensor:
        """From 0 to 1, and 0 outside the valid frames. -> (batch, frames, 1)."""

        def of_frames(part: Tensor, floor: Tensor) -> Tensor:
            amplitudes = (part + floor).sqrt()
            peak = times(amplitudes, self.combs).amax(-1, keepdim=True).relu()
            return peak / amplitudes.sum(-1, keepdim=True)

        floor = noise_floor(powers, active).expand_as(active)
        return torch.where(active > 0, in_parts(of_frames, powers, floor), 0)
