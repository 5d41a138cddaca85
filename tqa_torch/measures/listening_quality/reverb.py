"""The REVERB indicator: the three loudest reflections in the energy-time curve (2.4)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.parts import summed_over_time
from tqa_torch.dsp.spectra import complex_spectra, cross_spectrum, power, scaled
from tqa_torch.measures.listening_quality.bands import LOW_RATE

_BLOCK = 8_192
_BAND_BINS = _BLOCK // 2
_LAG_S = 2 / LOW_RATE
_LONGEST_LAGS = 1600  # 0.8 s
_DIRECT_S = 0.06
_APART_S = 0.1
_REFLECTIONS = 3
_REGULARISATION = 0.01  # of the reference's mean power
_CHANCE_MARGIN = 1.2


def energy_time_curve(degraded: Tensor, reference: Tensor) -> Tensor:
    """The envelope of the impulse response of eq. 1, from the aligned low bands.

    It is 1 at lag zero for any pure gain, and negative lags wrap around to the end. Spectra are averaged
    over blocks, so that the cost is linear and padding changes nothing. -> (batch, lags).
    """
    window = torch.hann_window(_BLOCK, device=reference.device, dtype=reference.dtype)

    def sums(*framed: Tensor) -> tuple[Tensor, ...]:
        heard, sent = (complex_spectra(part, window)[..., :_BAND_BINS] for part in framed)
        return power(heard).sum(1), power(sent).sum(1), cross_spectrum(heard, sent).sum(1)

    degraded_power, reference_power, cross = summed_over_time(
        sums, *(frames(pad(part, (0, _BLOCK // 2)), _BLOCK, _BLOCK // 2) for part in (degraded, reference))
    )
    weight = 1 / (reference_power + _REGULARISATION * reference_power.mean(-1, keepdim=True) + 1e-12)
    response = torch.fft.ifft(scaled(cross, weight))
    gain_squared = (degraded_power * weight).mean(-1) * (reference_power * weight).mean(-1)
    return (power(response) / (gain_squared.unsqueeze(-1) + 1e-12) + 1e-12).sqrt()


def reverb_indicator(curve: Tensor) -> Tensor:
    """The sum of the reflections' amplitudes, each weighted by the root of its delay. -> (batch,)."""
    first = round(_DIRECT_S / _LAG_S)
    delay_s = torch.arange(first, _LONGEST_LAGS, device=curve.device, dtype=curve.dtype) * _LAG_S
    # No echo comes early, so what stands at negative lags is the error of the estimate.
    chance = curve[:, -_LONGEST_LAGS:-first].amax(-1, keepdim=True)
    remaining = (curve[:, first:_LONGEST_LAGS] - _CHANCE_MARGIN * chance).relu()
    total = torch.zeros_like(chance)
    for _ in range(_REFLECTIONS):
        amplitude, lag = remaining.max(-1, keepdim=True)
        late_s = delay_s[lag]
        total = total.addcmul(amplitude, late_s.sqrt())
        remaining = remaining.masked_fill((delay_s - late_s).abs() <= _APART_S, 0)
    return total.squeeze(-1)
