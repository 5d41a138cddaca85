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

_HOP_S = 0.016
_LEAST_POWER = 1e-5  # in a bin, against white noise at the speech level
_SPECTRUM_COMPRESSION, _SPECTRUM_FLOOR = 0.075, 1e-2
_MISSING_SHARE = 0.5**0.5  # listeners mind added sound more than missing sound: here, twice the squared error
_COST_PER_DB, _SLIGHT_GAIN_DB = 0.15, 6.0
_LARGEST_RESTORING = 4.0  # 12 dB

_HIGHEST_BARK = 24
_ENVELOPE_FLOOR, _PAUSE_POWER = 1e-4, 1e-2
_ENVELOPE_FRAMES = 24  # a syllable or two


class Anchors(ConstantModule):
    """Each anchor of a pair by its name, and the gain that restores the estimate's speech. All are (batch,).

    Turning the estimate down lowers its noise too. So that this never pays, the level costs by itself, and
    the spectra, the envelopes and the measures judge the restored estimate.
    """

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

    def forward(self, estimate: Padded, target: Padded) -> tuple[dict[str, Tensor], Tensor]:
        found, wanted = (
            power_spectra(frames(part.samples, 2 * self.hop, self.hop), self.window)
            for part in (estimate, target)
        )
        inside = length_mask(-(-target.lengths // self.hop), found.shape[1]).unsqueeze(-1).to(found.dtype)
        envelopes = [
            (part @ self.to_bands.to(part.dtype) + _LEAST_POWER).sqrt() * inside for part in (found, wanted)
        ]
        gain = _speech_gain(*envelopes)
        restoring = (1 / gain).clamp(1, _LARGEST_RESTORING)
        spectrum_error = weighted_mean(_spectrum_error(found * restoring.square(), wanted), inside, 1)
        envelope_error = weighted_mean(
            _envelope_error(envelopes[0] * restoring, envelopes[1], inside), inside, 1
        )
        return {
            "waveform_anchor": _waveform_error(estimate, target),
            "spectrum_anchor": (spectrum_error + _level_error(gain)).flatten(),
            "envelope_anchor": envelope_error.flatten(),
        }, restoring.flatten()


def _waveform_error(estimate: Padded, target: Padded) -> Tensor:
    """Its floor is high: it stops a drift of phase, and leaves small errors to the terms that hear them."""
    difference = estimate.samples - target.samples
    return torch.log1p(
        torch.linalg.vecdot(difference, difference) / target.lengths.clamp_min(1) / _SPEECH_POWER
    )


def _spectrum_error(found: Tensor, wanted: Tensor) -> Tensor:
    """The logarithm is taken frame by frame, so that faint noise in a pause counts beside loud errors."""
    found, wanted = (safe_power(part, _SPECTRUM_COMPRESSION, _LEAST_POWER) for part in (found, wanted))
    excess = torch.nn.functional.leaky_relu(found - wanted, _MISSING_SHARE)
    return torch.log1p(
        torch.linalg.vecdot(excess, excess).unsqueeze(-1) / (excess.shape[-1] * _SPECTRUM_FLOOR)
    )


def _envelope_error(found: Tensor, wanted: Tensor, inside: Tensor) -> Tensor:
    """The decorrelation of the bands' amplitudes in speech: the principle of STOI (Taal et al. 2011)."""
    decorrelation = moving_decorrelation(found, wanted, inside, _ENVELOPE_FRAMES, _ENVELOPE_FLOOR)
    power = wanted.square().mean(-1, keepdim=True)
    return decorrelation.mean(-1, keepdim=True) * power / (power + _PAUSE_POWER)


def _speech_gain(found: Tensor, wanted: Tensor) -> Tensor:
    """From the bands' amplitudes. Cells count by the target's, so that the pauses have no say."""
    shared, own = ((part * wanted).sum((1, 2), keepdim=True) + _LEAST_POWER for part in (found, wanted))
    return shared / own


def _level_error(gain: Tensor) -> Tensor:
    gain_db = 20 * torch.log10(gain)
    return _COST_PER_DB * ((gain_db.square() + _SLIGHT_GAIN_DB**2).sqrt() - _SLIGHT_GAIN_DB)
