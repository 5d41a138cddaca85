"""Indicators that the paper does not have. Each mends a kind of error that listeners' ratings showed."""

import torch
from torch import Tensor

from tqa_torch.dsp.pooling import (
    local_mean,
    moving_decorrelation,
    moving_mean,
    safe_power,
    smooth_step,
    weighted_mean,
)
from tqa_torch.measures.listening_quality.bands import over_pitch
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses
from tqa_torch.measures.listening_quality.harmonics import PERIODIC_BANDS, at_group_centres
from tqa_torch.measures.listening_quality.observation import Observation

_ENVELOPE_FRAMES = 8
_GLITCH_CONTEXT_FRAMES = 9
_VALLEY_DENSITY = 0.1  # sone per Bark; all cells below this count alike
_LEAST_HARMONICS = 0.02  # a whisper has none to lose
_PITCH_NOISE_SHARE, _PITCH_FLOOR = 0.85, 0.53
_CUT_S, _CUT_FRAMES, _CUT_SHARE = (0.004, 0.012), 7, 0.5


def band_gain(degraded: Tensor, reference: Tensor, noise: Tensor, classes: FrameClasses) -> Tensor:
    """How much of the reference's mean loudness the degraded speech has in each band."""
    speech = (weighted_mean(degraded, classes.active, 1) - noise).relu()
    return (speech + 0.02) / (weighted_mean(reference, classes.active, 1) + 0.02)


def envelope_decorrelation(
    degraded: Tensor,
    filtered: Tensor,
    gain: Tensor,
    noise: Tensor,
    classes: FrameClasses,
    constants: Constants,
) -> Tensor:
    """One less the correlation of the loudness envelopes, per band over 128 ms.

    The reference is fully `filtered` and the floor rises with the noise, since FREQ and NOISE count those.
    A band counts by its `gain`: one that is gone must not pass for one that is intact.
    """
    floor = constants.envelope_floor.square() + (constants.envelope_noise_share * noise).square()
    lost = moving_decorrelation(degraded, filtered, classes.valid, _ENVELOPE_FRAMES, floor)
    if constants.revision.number > 1:
        per_frame = weighted_mean(lost, gain.clamp_max(1) + 0.01, -1)
    else:
        per_frame = lost.mean(-1, keepdim=True)
    return (weighted_mean(per_frame.square(), classes.active, 1) + 1e-10).sqrt()


def glitches(
    degraded: Tensor,
    filtered: Tensor,
    noise: Tensor,
    jump_s: Tensor,
    classes: FrameClasses,
    constants: Constants,
) -> Tensor:
    """How far single frames of speech are more distorted than those around them, as after a lost packet."""
    floor = constants.glitch_floor + constants.glitch_noise_share * noise
    distortion = torch.log((degraded + floor) / (filtered + noise + floor)).abs().mean(-1, keepdim=True)
    distortion = distortion * classes.valid
    usual = local_mean(distortion, classes.valid, _GLITCH_CONTEXT_FRAMES)
    excess = (distortion - constants.glitch_contrast * usual).relu()
    if constants.revision.number > 2:  # `alignment_jumps` counts a cut too
        near_cut = _CUT_FRAMES * moving_mean(
            smooth_step(jump_s.abs(), *_CUT_S) * classes.valid, _CUT_FRAMES, 1
        )
        excess = excess * (1 - _CUT_SHARE * near_cut.clamp_max(1))
    weights = classes.active * moving_mean(over_pitch(filtered), 5, 1)
    order = constants.glitch_order
    return safe_power(weighted_mean(safe_power(excess, order, 1e-5), weights, 1), 1 / order)


def _exposure(speech: Tensor, masker: Tensor | float, floor: Tensor | float) -> Tensor:
    """From 0 to 1 as the speech rises above what masks its fine structure."""
    return (speech / (speech + masker + floor)).square()


def harmonic_loss(
    seen: Observation,
    groups: range,
    filtered: Tensor,
    noise: Tensor,
    classes: FrameClasses,
    constants: Constants,
) -> Tensor:
    """How much the valleys between the harmonics have filled up, where speech stands above the noise.

    Noise that follows the speech does this, and sounds rough. Clipping and a new phase do not. It is a share
    of the reference's valleys, which are far deeper in a high voice.
    """
    speech, masker = (at_group_centres(part, groups) for part in (filtered, noise))
    exposure = _exposure(speech, constants.harmonic_noise_share * masker, constants.harmonic_floor)

    def heard(peakiness: Tensor) -> Tensor:
        return weighted_mean((peakiness * exposure).mean(-1, keepdim=True), classes.active, 1).relu()

    lost = heard(seen.peakiness_loss)
    return lost / (heard(seen.peakiness) + _LEAST_HARMONICS) if constants.revision.number > 1 else lost


def pitch_losses(
    seen: Observation, filtered: Tensor, noise: Tensor, classes: FrameClasses, constants: Constants
) -> dict[str, Tensor]:
    """The shares that are gone of the pitch's strength and steadiness, which makes a voice hoarse and shaky.

    Each signal is taken at its own best pitch, so a codec that rebuilds a clean voice loses nothing here.
    What steady noise covers is left to NOISE.
    """
    speech, masker = filtered[..., PERIODIC_BANDS], _PITCH_NOISE_SHARE * noise[..., PERIODIC_BANDS]
    in_noise, in_quiet = (
        _exposure(speech, part, _PITCH_FLOOR).mean(-1, keepdim=True) for part in (masker, 0)
    )

    def heard(values: Tensor, exposure: Tensor) -> Tensor:
        return weighted_mean(values * exposure, classes.active, 1).relu()

    strength = heard(seen.periodicity, in_noise if constants.revision.number > 2 else in_quiet)
    steadiness = heard(seen.steadiness, in_quiet)
    return {
        "periodicity_loss": heard(seen.periodicity_loss.relu(), in_noise) / (strength + _LEAST_HARMONICS),
        "steadiness_loss": heard(seen.steadiness_loss, in_noise) / (steadiness + _LEAST_HARMONICS / 2),
    }


def modulation_loss(
    degraded: Tensor, filtered: Tensor, noise: Tensor, classes: FrameClasses, constants: Constants
) -> Tensor:
    """How much more each band has gained in its weak moments than in its strong ones, during speech.

    Modulated noise and reverberation fill those valleys all the time; a codec's random errors cancel out.
    """
    floor = constants.modulation_floor + noise
    log_ratio = torch.log((degraded + floor) / (filtered + noise + floor))
    in_valleys = weighted_mean(log_ratio, classes.active / (filtered + _VALLEY_DENSITY), 1)
    at_peaks = weighted_mean(log_ratio, classes.active * (filtered + 1e-3), 1)
    return (in_valleys - at_peaks).relu().mean(-1, keepdim=True)


def speech_absence(degraded: Tensor, reference: Tensor, classes: FrameClasses) -> Tensor:
    """Near 0 while the degraded loudness follows the reference's at all, and 1 for silence or noise alone."""
    degraded, reference = (part - weighted_mean(part, classes.valid, 1) for part in (degraded, reference))
    covariance, degraded_variance, reference_variance = (
        weighted_mean(product, classes.valid, 1)
        for product in (degraded * reference, degraded**2, reference**2)
    )
    correlation = over_pitch(covariance) / (
        over_pitch((degraded_variance * reference_variance + 1e-8).sqrt()) + 1e-3
    )
    return (1 - correlation.relu()).square()
