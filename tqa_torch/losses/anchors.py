"""Plain distances for what the measures forgive. They take a target at the nominal speech level.

Each is `log(1 + error / floor)`: like an SNR in dB for large errors, so that no item drowns the others, but
with a floor that does not depend on the target, so that a silent one is nothing special.
"""

import torch
from torch import Tensor

from tqa_torch.dsp.batch import Padded, length_mask
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.pooling import safe_power, weighted_mean
from tqa_torch.dsp.spectra import power_spectra

_SPEECH_POWER = 10 ** (NOMINAL_LEVEL_DBOV / 10)
_WAVEFORM_FLOOR = 1e-3 * _SPEECH_POWER
_HOP_S = 0.016
_COMPRESSION = 0.3  # of magnitudes, about as loudness grows
_LEAST_POWER = 1e-6  # in a bin, against white noise at the speech level
_SPECTRUM_FLOOR = 1e-4


def waveform_anchor(estimate: Padded, target: Padded) -> Tensor:
    """(batch,) from the mean squared error."""
    error = (estimate.samples - target.samples).square().sum(-1) / target.lengths.clamp_min(1)
    return torch.log1p(error / _WAVEFORM_FLOOR)


class SpectrumAnchor(ConstantModule):
    """(batch,) from the squared error of compressed magnitudes, over the whole band.

    The logarithm is taken frame by frame, so that faint noise in a pause counts beside errors in loud speech.
    """

    window: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.hop = 16 * round(_HOP_S * sample_rate / 16)  # a size that the FFT likes
        window = torch.hann_window(2 * self.hop)
        self.register_constant("window", window / (window.square().sum() * _SPEECH_POWER).sqrt())

    def forward(self, estimate: Padded, target: Padded) -> Tensor:
        errors = (self._compressed(estimate.samples) - self._compressed(target.samples)).square().mean(-1)
        inside = length_mask(-(-target.lengths // self.hop), errors.shape[-1])
        return weighted_mean(torch.log1p(errors / _SPECTRUM_FLOOR), inside, -1).squeeze(-1)

    def _compressed(self, samples: Tensor) -> Tensor:
        powers = power_spectra(frames(samples, 2 * self.hop, self.hop), self.window)
        return safe_power(powers, _COMPRESSION / 2, _LEAST_POWER)
