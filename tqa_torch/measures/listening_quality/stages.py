"""The stages from the pitch power densities to the indicators: figures 1, 3 and 4 of the paper."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.parts import by_stretches, for_both
from tqa_torch.dsp.pooling import safe_power, weighted_mean
from tqa_torch.measures.listening_quality import indicators, noise, response, scaling
from tqa_torch.measures.listening_quality.aggregation import aggregate, frame_disturbance
from tqa_torch.measures.listening_quality.bands import Bands, over_pitch
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.dewarping import repetition
from tqa_torch.measures.listening_quality.disturbance import clip_density, disturbance_densities
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses
from tqa_torch.measures.listening_quality.masking import sharpen
from tqa_torch.measures.listening_quality.observation import Observation


class Loudness(NamedTuple):
    """Loudness densities at the playback level."""

    degraded: Tensor
    reference: Tensor
    ideal: Tensor
    steady_noise: Tensor
    internal_scale: Tensor


class Perception(NamedTuple):
    """What the stages make. The indicators are read from it."""

    disturbance: Tensor
    added_disturbance: Tensor
    loudness: Loudness
    classes: FrameClasses
    gain: Tensor  # the degraded speech's power over the reference's
    colours: tuple[Tensor, Tensor]  # the mean loudness densities of degraded speech and reference
    internal_colour: Tensor  # that of the degraded speech after the compensations
    log_loudness_ratio: Tensor  # of each frame


def perceive(observation: Observation, bands: Bands, constants: Constants) -> Perception:
    classes, gain = observation.classes, observation.gain
    restoring = scaling.restoring_gain(gain, constants)
    degraded_power, reference_power = (
        restoring * observation.degraded_power,
        (restoring * gain) * observation.reference_power,
    )
    spectra = response.speech_spectra(degraded_power, reference_power, classes, constants)
    reference_power = response.compensate_power_response(reference_power, spectra, bands, constants)
    reference_power = scaling.follow_slow_gain(degraded_power, reference_power, classes, constants)
    loudness = _loudness_densities(degraded_power, reference_power, classes, bands, constants)
    degraded, ideal, log_ratio = _internal_representations(loudness, classes, constants)
    plain, added = _final_densities(degraded, ideal, classes, constants)
    degraded_colour, reference_colour = bands.loudness(torch.stack(spectra) / (restoring * gain))
    colours, internal_colour = (degraded_colour, reference_colour), weighted_mean(degraded, classes.active, 1)
    return Perception(plain, added, loudness, classes, gain, colours, internal_colour, log_ratio)


def paper_indicators(
    observation: Observation, perception: Perception, bands: Bands, constants: Constants
) -> dict[str, Callable[[], Tensor]]:
    """How each is computed (2.4, 2.12, 2.13). A revision takes those that it counts."""
    plain, added, loudness, classes, gain, colours, internal_colour, log_ratio = perception
    mean_noise = noise.added_noise(loudness.degraded, loudness.ideal, classes, constants)
    level_db = 10 * torch.log10(gain)

    def disturbance() -> Tensor:
        deviation = indicators.disturbance_deviation(frame_disturbance(plain), classes)
        return aggregate(plain, classes.valid, (1, 4, 2)) + constants.deviation_share * deviation

    def added_disturbance() -> Tensor:
        for_noise = safe_power(1 + over_pitch(loudness.steady_noise), constants.added_noise_exponent)
        for_reverb = 1 + constants.added_reverb_share * observation.reverb
        return aggregate(added, classes.valid, (1, 1, 2)) * for_noise * for_reverb

    def frame_repeat() -> Tensor:
        if observation.spectra is None or not observation.has_line_faults:
            return torch.zeros_like(gain)
        return indicators.frame_repeats(repetition(observation.spectra), classes, constants)

    return {
        "disturbance": disturbance,
        "added_disturbance": added_disturbance,
        "freq": lambda: response.frequency_indicator(*colours, bands, constants),
        "noise": lambda: noise.noise_indicator(mean_noise, level_db, bands, constants),
        "noise_contrast": lambda: noise.noise_contrast(
            loudness.degraded, loudness.ideal, mean_noise, classes, constants
        ),
        "reverb": lambda: observation.reverb,
        "l511": lambda: aggregate(plain, classes.valid, (5, 1, 1)),
        "l313": lambda: aggregate(plain, classes.valid, (3, 1, 3)),
        "level": lambda: indicators.level_indicator(level_db, constants),
        "flatness": lambda: indicators.flatness_indicator(plain, classes),
        "timbre": lambda: indicators.timbre_deviation(indicators.timbre_balance(internal_colour), constants),
        "frame_repeat": frame_repeat,
        "alignment_jumps": lambda: indicators.alignment_jumps(observation.jump_s, classes, constants),
        "loudness_jumps": lambda: indicators.loudness_jumps(log_ratio, classes),
    }


def _loudness_densities(
    degraded_power: Tensor, reference_power: Tensor, classes: FrameClasses, bands: Bands, constants: Constants
) -> Loudness:
    """Masking, loudness and idealisation (2.7, 2.8)."""

    def heard(power: Tensor) -> Tensor:
        return bands.loudness(sharpen(power, bands, constants))

    degraded, reference = for_both(
        partial(by_stretches, heard, reach=2**constants.forward_doublings), degraded_power, reference_power
    )
    ideal = noise.idealise(reference, classes, constants)
    steady_noise = noise.steady_noise(degraded, ideal, classes, constants)
    return Loudness(
        degraded, reference, ideal, steady_noise, scaling.to_internal_level(reference, classes, constants)
    )


def _internal_representations(
    loudness: Loudness, classes: FrameClasses, constants: Constants
) -> tuple[Tensor, Tensor, Tensor]:
    """The degraded and ideal loudness after all compensations (2.8 to 2.11), and their ratio before 2.9."""
    degraded = noise.suppress_steady_noise(loudness.degraded, loudness.steady_noise, constants)
    # Ahead of the paper's order, so that the floors in sone below mean the same at every playback level.
    degraded, ideal = degraded * loudness.internal_scale, loudness.ideal * loudness.internal_scale
    # Ahead of 2.9, which would otherwise take a missing band for a time clip in every frame.
    ideal = response.compensate_loudness_response(degraded, ideal, classes, constants)
    log_ratio = scaling.log_loudness_ratio(degraded, ideal, constants)
    degraded, ideal = scaling.compensate_clips_and_clicks(degraded, ideal, log_ratio, classes, constants)
    return degraded, scaling.match_loudness(degraded, ideal, classes, constants), log_ratio


def _final_densities(
    degraded: Tensor, ideal: Tensor, classes: FrameClasses, constants: Constants
) -> tuple[Tensor, Tensor]:
    """Figure 3: the disturbance and the added disturbance, weighted by each frame's timbre, and clipped."""
    noise_left = noise.steady_noise(degraded, ideal, classes, constants)
    plain, added = disturbance_densities(degraded, ideal, noise_left, classes, constants)
    timbre = indicators.timbre_deviation(indicators.timbre_balance(degraded), constants)
    weight = (1 + constants.frame_timbre_share * timbre) * classes.valid
    weighted = partial(by_stretches, lambda density, weight: clip_density(density * weight, constants))
    return weighted(plain, weight), weighted(added, weight)
