"""Plain distances for what the measures forgive. Each takes a comparison and gives (batch,).

Squared errors count as `log(1 + error / floor)`: like an SNR in dB when large, so that no item drowns the
others, but with a floor that does not depend on the target, so that a silent one is nothing special.
"""

from collections.abc import Collection

import torch
from torch import Tensor
from torch.nn.functional import leaky_relu, mse_loss

from tqa_torch.dsp.module import EXACT
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import moving_decorrelation, safe_power, shares_of, weighted_mean
from tqa_torch.dsp.spectra import scaled
from tqa_torch.losses.comparison import LEAST_POWER, SPEECH_POWER, Comparison, to_bands

_SPECTRUM_COMPRESSION, _SPECTRUM_FLOOR = 0.075, 1e-2
_MISSING_SHARE = 0.5**0.5  # listeners mind added sound more than missing sound: here, twice the squared error
_COST_PER_DB, _SLIGHT_GAIN_DB = 0.15, 6.0

_ENVELOPE_FLOOR, _PAUSE_POWER = 1e-4, 1e-2
_ENVELOPE_FRAMES = 24  # a syllable or two

_COMPLEX_COMPRESSION, _COMPLEX_FLOOR = 0.3, 1e-2

_MEL_CORNER_HZ, _MELS_TO_8_KHZ, _MELS = 700.0, 80, 112  # the last ends near 22 kHz
_LEAST_MEL_POWER = 1e-7


def anchor_banks(names: Collection[str], sample_rate: int) -> dict[str, Tensor]:
    """The filter banks that the anchors of those names read."""
    if {"mel_anchor", "timbre_anchor"}.isdisjoint(names):
        return {}
    steps = torch.arange(_MELS + 1, **EXACT) / _MELS_TO_8_KHZ
    edges_hz = _MEL_CORNER_HZ * ((1 + 8_000 / _MEL_CORNER_HZ) ** steps - 1)
    return {"mels": to_bands(edges_hz.floor(), sample_rate)}


def waveform_anchor(pair: Comparison) -> Tensor:
    """Its floor is high: it stops a drift of phase, and leaves small errors to the other terms."""
    (estimate, _), (target, lengths) = pair.estimate.signal, pair.target.signal
    energy = in_parts(lambda first, second: (first - second).square(), estimate, target).sum(-1)
    return torch.log1p(energy / lengths.clamp_min(1) / SPEECH_POWER)


def spectrum_anchor(pair: Comparison) -> Tensor:
    """The logarithm is taken frame by frame, so that faint noise in a pause counts beside loud errors."""
    error = in_parts(
        _spectrum_error,
        pair.estimate.powers,
        pair.target.powers,
        pair.restoring.square().expand_as(pair.inside),
    )
    return _over_time(torch.log1p(error), pair) + _level_error(pair.gain.flatten())


def envelope_anchor(pair: Comparison) -> Tensor:
    """The decorrelation of the bands' amplitudes in speech: the principle of STOI (Taal et al. 2011)."""
    estimate, target = pair.estimate.envelopes, pair.target.envelopes
    decorrelation = moving_decorrelation(estimate, target, pair.inside, _ENVELOPE_FRAMES, _ENVELOPE_FLOOR)
    strength = target.square().mean(-1, keepdim=True)
    return _over_time(decorrelation.mean(-1, keepdim=True) * strength / (strength + _PAUSE_POWER), pair)


def complex_anchor(pair: Comparison) -> Tensor:
    """The error in complex spectra with compressed magnitudes (Braun and Tashev 2021), up to 4 kHz."""
    bins = pair.estimate.low_spectra.shape[-1]
    estimate, target = (
        safe_power(powers, (_COMPLEX_COMPRESSION - 1) / 2, LEAST_POWER)
        for powers in (
            pair.estimate.powers[..., :bins] * pair.restoring.square(),
            pair.target.powers[..., :bins],
        )
    )
    heard, wanted = (
        torch.view_as_real(scaled(side.low_spectra, gains)).flatten(2)
        for side, gains in ((pair.estimate, estimate * pair.restoring), (pair.target, target))
    )
    error = mse_loss(heard, wanted, reduction="none").sum(-1, keepdim=True) / bins
    return torch.log1p(_over_time(error, pair) / _COMPLEX_FLOOR)


def mel_anchor(pair: Comparison) -> Tensor:
    """The L1 distance of log mel amplitudes, to which a missing band is as bad as an added one."""
    estimate, target = (
        (side.bands["mels"] + _LEAST_MEL_POWER).log() for side in (pair.estimate, pair.target)
    )
    distance = _over_time((estimate - target).abs().mean(-1, keepdim=True), pair) / 2
    return distance + _level_error(pair.gain.flatten())


def timbre_anchor(pair: Comparison) -> Tensor:
    """The same distance between the long-term mel spectra.

    Errors of single frames are least at the median level, which leaves a made-up band too weak: its
    power lies in a few sibilants. This holds the mean power.
    """
    shares = shares_of(pair.inside, 1).mT
    estimate, target = (
        (shares @ side.bands["mels"] + _LEAST_MEL_POWER).log() for side in (pair.estimate, pair.target)
    )
    return (estimate - target).abs().mean((1, 2)) / 2


ANCHORS = {
    anchor.__name__: anchor
    for anchor in (
        waveform_anchor,
        spectrum_anchor,
        envelope_anchor,
        complex_anchor,
        mel_anchor,
        timbre_anchor,
    )
}


def _spectrum_error(estimate: Tensor, target: Tensor, power_gain: Tensor) -> Tensor:
    powers = estimate * power_gain, target
    estimate, target = (safe_power(side, _SPECTRUM_COMPRESSION, LEAST_POWER) for side in powers)
    excess = leaky_relu(estimate - target, _MISSING_SHARE)
    return torch.linalg.vecdot(excess, excess).unsqueeze(-1) / (excess.shape[-1] * _SPECTRUM_FLOOR)


def _over_time(per_frame: Tensor, pair: Comparison) -> Tensor:
    return weighted_mean(per_frame, pair.inside, 1).flatten()


def _level_error(gain: Tensor) -> Tensor:
    gain_db = 20 * torch.log10(gain)
    return _COST_PER_DB * ((gain_db.square() + _SLIGHT_GAIN_DB**2).sqrt() - _SLIGHT_GAIN_DB)
