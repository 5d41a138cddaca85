"""Revision 1: the paper's stages, and indicators of envelopes, glitches, clicks, modulation and harmonics."""

import math
from collections.abc import Mapping
from functools import partial

import torch
from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.dsp.pooling import weighted_mean
from tqa_torch.measures.listening_quality import additions
from tqa_torch.measures.listening_quality.additions import Speech
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.harmonics import BAND_OF_BIN, above_floor
from tqa_torch.measures.listening_quality.model import Model, Revision
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.mapping import Curve, Form

# The project's own choices, at values that the paper's words and psychoacoustics suggest.
CONSTANTS = Constants(
    slow_gain_range=math.log(2),
    slow_gain_frames=15,
    slow_gain_floor=0.01,
    frame_floor_sone=3.0,
    clip_compensation=0.2,
    click_compensation=0.15,
    pause_compensation=0.15,
    internal_sone=30.0,
    loudness_matching=0.4,
    oversubtraction=1.3,
    response_cut_db=20.0,
    response_boost_db=10.0,
    response_smoothing_bands=3,
    response_floor=0.05,
    loudness_cut_share=0.6,
    loudness_boost_share=0.3,
    colour_tilt=0.0,
    colour_floor=0.2,
    colour_order=2.0,
    upward_db_per_bark=10.0,
    downward_db_per_bark=27.0,
    forward_db_per_frame=6.0,
    forward_doublings=3,
    masking_share=0.06,
    masking_exponent=0.1,
    idealisation=0.2,
    few_pause_frames=0.1,
    noise_tilt=0.5,
    loud_playback_db=(4.0, 12.0),
    loud_playback_noise_boost=1.0,
    loud_noise_suppression=0.5,
    loud_noise_sone=5.0,
    swing_frames=5,
    final_suppression=0.4,
    big_final_suppression=0.5,
    added_final_suppression=0.2,
    big_added_final_suppression=0.3,
    dead_zone=0.15,
    big_dead_zone=0.2,
    asymmetry_floor=0.3,
    asymmetry_exponent=1.0,
    big_distortion_sone=4.0,
    highest_density=4.0,
    frame_timbre_share=0.2,
    deviation_share=0.1,
    added_noise_exponent=0.0,
    added_reverb_share=0.5,
    soft_level_db=14.0,
    loud_level_db=10.0,
    loud_level_ratio=0.4,
    audible_jump_s=(0.008, 0.03),
    insertion_s=(0.015, 0.1),
    insertion_cost=10.0,
    jump_context_frames=5,
    ideal_timbre=0.2,
    natural_timbre_spread=0.2,
    natural_repetition=0.15,
    envelope_frames=8,
    envelope_bands=1,
    envelope_floor=0.1,
    envelope_noise_share=0.3,
    glitch_context_frames=9,
    glitch_floor=0.1,
    glitch_noise_share=1.0,
    glitch_contrast=1.5,
    glitch_order=1.5,
    cut_s=(0.004, 0.012),
    cut_frames=7,
    cut_share=0.0,
    modulation_floor=0.5,
    valley_density=0.1,
    pitch_noise_share=0.85,
    pitch_floor=0.53,
    least_harmonics=0.02,
)
FITTED_STAGES = {
    "response_cut_db": Bounds(20, 6, 60),
    "response_boost_db": Bounds(10, 2, 30),
    "colour_tilt": Bounds(0, -1.5, 1.5),
    "colour_floor": Bounds(0.2, 0.02, 2),
    "colour_order": Bounds(2, 1, 5),
    "idealisation": Bounds(0.2, 0.03, 0.8),
    "noise_tilt": Bounds(0.5, -1, 3),
    "loudness_boost_share": Bounds(0.3, 0, 0.8),
    "dead_zone": Bounds(0.15, 0.02, 0.5),
    "big_dead_zone": Bounds(0.2, 0.02, 0.5),
    "asymmetry_floor": Bounds(0.3, 0.02, 2),
    "asymmetry_exponent": Bounds(1, 0.3, 4),
    "added_noise_exponent": Bounds(0, -0.3, 0.3),
    "soft_level_db": Bounds(14, 8, 20),
    "loud_playback_noise_boost": Bounds(1, 0, 3),
    "insertion_cost": Bounds(10, 1, 60),
    "envelope_floor": Bounds(0.1, 0.01, 0.6),
    "envelope_noise_share": Bounds(0.3, 0.05, 2),
    "glitch_floor": Bounds(0.1, 0.01, 1),
    "glitch_contrast": Bounds(1.5, 1, 3),
    "glitch_order": Bounds(1.5, 0.7, 4),
    "harmonic_floor": Bounds(0.1, 0.01, 2),
    "harmonic_noise_share": Bounds(1.5, 0.2, 8),
    "modulation_floor": Bounds(0.5, 0.05, 4),
}
CURVES = {
    "disturbance": Curve(Bounds(0.4, 0.1, 2), 4),
    "added_disturbance": Curve(Bounds(0.7, 0.175, 3.5), Bounds(1.5, 0.075, 30), Bounds(1.5, 0.6, 3.5)),
    "freq": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.15, 0.0075, 3), Bounds(1, 0.6, 3.5)),
    "noise": Curve(Bounds(0.3, 0.075, 1.5), Bounds(1, 0.05, 20), Bounds(1, 0.6, 3.5)),
    "noise_contrast": Curve(Bounds(0.4, 0.1, 2), Bounds(1, 0.05, 20), Bounds(1, 0.6, 3.5)),
    "reverb": Curve(Bounds(0.4, 0.1, 2), 0.04),
    "l511": Curve(Bounds(0.2, 0.05, 1), 0.7),
    "l313": Curve(Bounds(0.2, 0.05, 1), 1),
    "level": Curve(Bounds(1, 0.25, 5), 12, 1.75),
    "flatness": Curve(Bounds(0.2, 0.05, 1), 0.5),
    "timbre": Curve(Bounds(0.3, 0.075, 1.5), 0.1),
    "frame_repeat": Curve(Bounds(0.2, 0.05, 1), 0.05),
    "alignment_jumps": Curve(Bounds(0.2, 0.05, 1), 0.5),
    "loudness_jumps": Curve(Bounds(0.3, 0.075, 1.5), 0.15),
    "envelope_decorrelation": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.12, 0.006, 2.4), Bounds(1.3, 0.6, 3.5)),
    "glitches": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.05, 0.0025, 1), Bounds(1.3, 0.6, 3.5)),
    "clicks": Curve(Bounds(0.2, 0.05, 1), 1),
    "harmonic_loss": Curve(Bounds(0.5, 0.125, 2.5), Bounds(0.04, 0.002, 0.8), Bounds(1.3, 0.6, 3.5)),
    "modulation_loss": Curve(Bounds(0.6, 0.15, 3), Bounds(0.06, 0.003, 1.2), Bounds(1.5, 0.6, 3.5)),
}
_SELF_MASKING = 0.06  # of a group's mean: the deep valleys of a high voice can fill up unheard
_HARMONIC_GROUPS = range(20, 84, 16)  # the first bin of each


def absence_impairment(speech_absence: Tensor) -> Tensor:
    """With no speech left, the score is 1 whatever else holds."""
    return 12.0 * speech_absence.square()


def in_both_modes(form: Form) -> dict[str, Form]:
    """With only telephone speech to compare, listeners forgive small faults.

    No narrowband ratings say by how much, so the leniency puts G.711 near the top of the scale. Nor do they
    say which faults add in full, and there a click could pay by refilling a band that noise has drowned.
    """
    return {"swb": form, "nb": form._replace(on_top=("clicks",), highest_mos=4.5, leniency=0.6)}


FORM = Form(CURVES, {"speech_absence": absence_impairment}, ("clicks",), Bounds(2, 1, 4), 4.75)


class FirstModel(Model):
    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        unweighted = speech._replace(gain=torch.ones_like(speech.gain))
        lost, _ = harmonic_loss(observation, speech, _HARMONIC_GROUPS, self.fitted)
        return additions.common_indicators(unweighted, observation.jump_s, self.constants) | {
            "harmonic_loss": lost
        }


def harmonic_loss(
    observation: Observation, speech: Speech, groups: range, fitted: Mapping[str, float]
) -> tuple[Tensor, Tensor]:
    """How much the valleys between the harmonics have filled up above the noise, and their whole depth."""
    if observation.spectra is None:
        return torch.zeros_like(observation.reverb), torch.zeros_like(observation.reverb)
    degraded, reference = observation.spectra.each(partial(_peakiness, groups=groups))
    loudness, masker = (_at_group_centres(part, groups) for part in (speech.filtered, speech.noise))
    exposed = additions.exposure(loudness, fitted["harmonic_noise_share"] * masker, fitted["harmonic_floor"])
    lost, whole = (
        in_speech((depth * exposed).mean(-1, keepdim=True), speech)
        for depth in (reference - degraded, reference)
    )
    return lost, whole


def in_speech(values: Tensor, speech: Speech) -> Tensor:
    return weighted_mean(values, speech.classes.active, 1).relu()


def _peakiness(spectra: Tensor, active: Tensor, groups: range) -> Tensor:
    """The log of the arithmetic over the geometric mean power in each group. -> (batch, frames, groups)."""
    grouped = above_floor(spectra[..., groups.start : groups.stop], active).unflatten(-1, (-1, groups.step))
    mean = grouped.mean(-1, keepdim=True)
    return -torch.log((grouped / mean + _SELF_MASKING) / (1 + _SELF_MASKING)).mean(-1)


def _at_group_centres(density: Tensor, groups: range) -> Tensor:
    return torch.cat([density[..., BAND_OF_BIN[first + groups.step // 2], None] for first in groups], -1)


REVISION = Revision(FirstModel, CONSTANTS, in_both_modes(FORM), FITTED_STAGES)
