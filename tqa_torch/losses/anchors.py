"""Plain distances for what the measures forgive. They take a target at the nominal speech level.

The errors count as `log(1 + error / floor)`: like an SNR in dB when large, so that no item drowns the others,
but with a floor that does not depend on the target, so that a silent one is nothing special.
"""

import torch
from torch import Tensor

from tqa_torch.dsp.batch import Padded, length_mask
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.pooling import moving_decorrelation, safe_power, weighted_mean
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.hearing.bark import band_matrix, bark_to_hz

_SPEECH_POWER = 10 ** (NOMINAL_LEVEL_DBOV / 10)
_WAVEFORM_FLOOR = 1e-3 * _SPEECH_POWER

_HOP_S = 0.016
_LEAST_POWER = 1e-5  # in a bin, against white noise at the speech level
_SPECTRUM_COMPRESSION, _SPECTRUM_FLOOR = 0.075, 1e-2
_MISSING_SHARE = 0.5**0.5  # listeners mind added sound more than missing sound: here, twice the squared error
_COST_PER_DB, _SLIGHT_GAIN_DB = 0.15, 6.0  # any noise reduction takes a dB or two from the speech

_HIGHEST_BARK = 24
_ENVELOPE_COMPRESSION, _ENVELOPE_FLOOR = 0.25, 1e-4
_ENVELOPE_FRAMES = 24  # a syllable or two


class Anchors(ConstantModule):
    """Each anchor of a pair by its name, (batch,)."""

    window: Tensor
    to_bands: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.hop = 16 * round(_HOP_S * sample_rate / 16)  # a size that the FFT likes
        window = torch.hann_window(2 * self.hop)
        self.register_constant("window", window / (window.square().sum() * _SPEECH_POWER).sqrt())
        edges_hz = bark_to_hz(torch.arange(1.0, _HIGHEST_BARK + 1))
        bands = band_matrix(edges_hz[edges_hz <= sample_rate / 2], self.hop + 1, sample_rate / (2 * self.hop))
        self.register_constant("to_bands", bands / bands.sum(0))

    def forward(self, estimate: Padded, target: Padded) -> dict[str, Tensor]:
        found, wanted = (
            power_spectra(frames(part.samples, 2 * self.hop, self.hop), self.window)
            for part in (estimate, target)
        )
        inside = length_mask(-(-target.lengths // self.hop), found.shape[1]).unsqueeze(-1).to(found.dtype)
        envelopes = [
            safe_power(part @ self.to_bands.to(part.dtype), _ENVELOPE_COMPRESSION, _LEAST_POWER) * inside
            for part in (found, wanted)
        ]
        decorrelation = moving_decorrelation(
            envelopes[0], envelopes[1], inside, _ENVELOPE_FRAMES, _ENVELOPE_FLOOR
        )
        spectrum_error, envelope_error = (
            weighted_mean(per_frame, inside, 1).flatten()
            for per_frame in (_spectrum_error(found, wanted), decorrelation.mean(-1, keepdim=True))
        )
        return {
            "waveform_anchor": _waveform_error(estimate, target),
            "spectrum_anchor": spectrum_error + _level_error(*envelopes),
            "envelope_anchor": envelope_error,
        }


def _waveform_error(estimate: Padded, target: Padded) -> Tensor:
    difference = estimate.samples - target.samples
    return torch.log1p(
        torch.linalg.vecdot(difference, difference) / target.lengths.clamp_min(1) / _WAVEFORM_FLOOR
    )


def _spectrum_error(found: Tensor, wanted: Tensor) -> Tensor:
    """The logarithm is taken frame by frame, so that faint noise in a pause counts beside loud errors."""
    found, wanted = (safe_power(part, _SPECTRUM_COMPRESSION, _LEAST_POWER) for part in (found, wanted))
    excess = torch.nn.functional.leaky_relu(found - wanted, _MISSING_SHARE)
    return torch.log1p(
        torch.linalg.vecdot(excess, excess).unsqueeze(-1) / (excess.shape[-1] * _SPECTRUM_FLOOR)
    )


def _level_error(found: Tensor, wanted: Tensor) -> Tensor:
    """From the gain of the speech. Without it, turning all down would pay, by lowering the noise."""
    shared, own = ((part * wanted).square().sum((1, 2)) + _LEAST_POWER for part in (found, wanted))
    gain_db = 20 * torch.log10(shared / own)
    return _COST_PER_DB * ((gain_db.square() + _SLIGHT_GAIN_DB**2).sqrt() - _SLIGHT_GAIN_DB)
