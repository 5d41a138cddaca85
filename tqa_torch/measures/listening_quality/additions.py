"""Indicators that the paper does not have. Each mends a kind of error that listeners' ratings showed."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.parts import by_stretches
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
from tqa_torch.measures.listening_quality.harmonics import PERIODIC_BANDS
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.listening_quality.transients import clicks


class Speech(NamedTuple):
    """Loudness densities at the internal level.

    The reference is fully `filtered`, and floors rise with the `noise`, since FREQ and NOISE count those.
    """

    degraded: Tensor
    ideal: Tensor
    filtered: Tensor
    gain: Tensor  # how much of the reference's mean loudness the degraded speech has in each band
    noise: Tensor
    classes: FrameClasses


def compared_speech(perception: Perception) -> Speech:
    loudness, classes = perception.loudness, perception.classes
    degraded, ideal, noise = (
        part * loudness.internal_scale for part in (loudness.degraded, loudness.ideal, loudness.steady_noise)
    )
    speech = (weighted_mean(degraded, classes.active, 1) - noise).relu()
    gain = (speech + 0.02) / (weighted_mean(ideal, classes.active, 1) + 0.02)
    return Speech(degraded, ideal, ideal * gain, gain, noise, classes)


def common_indicators(speech: Speech, jump_s: Tensor, constants: Constants) -> dict[str, Tensor]:
    """Those that every revision has."""
    return {
        "envelope_decorrelation": envelope_decorrelation(speech, constants),
        "glitches": glitches(speech, jump_s, constants),
        "clicks": clicks(speech.degraded, speech.ideal, speech.classes),
        "modulation_loss": modulation_loss(speech, constants),
        "speech_absence": speech_absence(speech),
    }


def envelope_decorrelation(speech: Speech, constants: Constants) -> Tensor:
    """One less the correlation of the loudness envelopes over 128 ms, in groups of bands.

    In a group, a harmonic may move to the next band unnoticed, as it does at a slightly different pitch.
    A band counts by its gain: one that is gone must not pass for one that is intact.
    """
    grouped = partial(moving_mean, size=constants.envelope_bands, dim=-1)
    floor = constants.envelope_floor**2 + (constants.envelope_noise_share * grouped(speech.noise)).square()

    def of_frames(degraded: Tensor, filtered: Tensor, valid: Tensor, floor: Tensor, gain: Tensor) -> Tensor:
        lost = moving_decorrelation(
            grouped(degraded), grouped(filtered), valid, constants.envelope_frames, floor
        )
        return weighted_mean(lost, gain.clamp_max(1) + 0.01, -1)

    arrays = speech.degraded, speech.filtered, speech.classes.valid, floor, speech.gain
    per_frame = by_stretches(of_frames, *arrays, reach=constants.envelope_frames)
    return (weighted_mean(per_frame.square(), speech.classes.active, 1) + 1e-10).sqrt()


def glitches(speech: Speech, jump_s: Tensor, constants: Constants) -> Tensor:
    """How far single frames of speech are more distorted than those around them, as after a lost packet."""
    degraded, _, filtered, _, noise, classes = speech
    floor = constants.glitch_floor + constants.glitch_noise_share * noise
    distortion = torch.log((degraded + floor) / (filtered + noise + floor)).abs().mean(-1, keepdim=True)
    distortion = distortion * classes.valid
    usual = local_mean(distortion, classes.valid, constants.glitch_context_frames)
    excess = (distortion - constants.glitch_contrast * usual).relu()
    # `alignment_jumps` counts a cut too.
    near_cut = constants.cut_frames * moving_mean(
        smooth_step(jump_s.abs(), *constants.cut_s) * classes.valid, constants.cut_frames, 1
    )
    excess = excess * (1 - constants.cut_share * near_cut.clamp_max(1))
    weights = classes.active * moving_mean(over_pitch(filtered), 5, 1)
    order = constants.glitch_order
    return safe_power(weighted_mean(safe_power(excess, order, 1e-5), weights, 1), 1 / order)


def exposure(speech: Tensor, masker: Tensor | float, floor: float) -> Tensor:
    """From 0 to 1 as the speech rises above what masks its fine structure."""
    return (speech / (speech + masker + floor)).square()


def pitch_exposure(speech: Speech, constants: Constants) -> Tensor:
    """How well each frame's harmonics are heard."""
    masker = constants.pitch_noise_share * speech.noise[..., PERIODIC_BANDS]
    return exposure(speech.filtered[..., PERIODIC_BANDS], masker, constants.pitch_floor).mean(
        -1, keepdim=True
    )


def periodicity_loss(degraded: Tensor, reference: Tensor, speech: Speech, constants: Constants) -> Tensor:
    """The share that is gone of the frames' pitch strength, which makes a voice hoarse.

    Each signal is taken at its own best pitch, so a codec that rebuilds a clean voice loses nothing here.
    What steady noise covers is left to NOISE.
    """
    exposed = pitch_exposure(speech, constants)
    both = torch.stack([(reference - degraded).relu(), reference])
    lost, strength = weighted_mean(both * exposed, speech.classes.active, -2)
    return lost / (strength + constants.least_harmonics)


def modulation_loss(speech: Speech, constants: Constants) -> Tensor:
    """How much more each band has gained in its weak moments than in its strong ones, during speech.

    Modulated noise and reverberation fill those valleys all the time; a codec's random errors cancel out.
    """
    degraded, _, filtered, _, noise, classes = speech
    floor = constants.modulation_floor + noise
    log_ratio = torch.log((degraded + floor) / (filtered + noise + floor))
    in_valleys = weighted_mean(log_ratio, classes.active / (filtered + constants.valley_density), 1)
    at_peaks = weighted_mean(log_ratio, classes.active * (filtered + 1e-3), 1)
    return (in_valleys - at_peaks).relu().mean(-1, keepdim=True)


def speech_absence(speech: Speech) -> Tensor:
    """Near 0 while the degraded loudness follows the reference's at all, and 1 for silence or noise alone."""
    valid = speech.classes.valid
    degraded, reference = (part - weighted_mean(part, valid, 1) for part in (speech.degraded, speech.ideal))
    covariance, degraded_variance, reference_variance = (
        weighted_mean(first * second, valid, 1)
        for first, second in ((degraded, reference), (degraded, degraded), (reference, reference))
    )
    correlation = over_pitch(covariance) / (
        over_pitch((degraded_variance * reference_variance + 1e-8).sqrt()) + 1e-3
    )
    return (1 - correlation.relu()).square()
