"""Indicators of specific severe distortions (2.12)."""

from torch import Tensor
from torch.nn.functional import softplus

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.dsp.pooling import moving_mean, shifted, smooth_step, weighted_mean
from tqa_torch.measures.listening_quality.bands import bands_between, over_pitch
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses

# Time scalers and concealment move speech by a pitch period without being heard.
_AUDIBLE_JUMP_S = (0.008, 0.03)
_INSERTION_S = (0.015, 0.1)
_JUMP_CONTEXT_FRAMES = 5
_IDEAL_TIMBRE = 0.2  # the median balance of clean talkers, in both modes
_NATURAL_TIMBRE_SPREAD = 0.2
_NATURAL_REPETITION = 0.15


def level_indicator(level_db: Tensor, constants: Constants) -> Tensor:
    """LEVEL: how many dB the speech lies outside the comfortable range around the best level."""
    too_soft, too_loud = -level_db - constants.soft_level_db, level_db - constants.loud_level_db
    return softplus(too_soft, beta=0.5) + constants.loud_level_ratio * softplus(too_loud, beta=0.5)


def frame_repeats(repetition: Tensor, classes: FrameClasses) -> Tensor:
    """How much more alike successive frames of speech are than in the reference."""
    return weighted_mean((repetition - _NATURAL_REPETITION).relu(), classes.active, 1)


def timbre_balance(degraded: Tensor) -> Tensor:
    """Loudness from 2 to 12 Bark less that from 7 to 17 Bark, as a share of their sum."""
    low, high = (over_pitch(degraded[..., bands_between(*bark)]) for bark in ((2, 12), (7, 17)))
    return (low - high) / (low + high + 1)


def timbre_deviation(balance: Tensor) -> Tensor:
    """How far a balance lies beyond that of natural voices."""
    return softplus((balance - _IDEAL_TIMBRE).abs() - _NATURAL_TIMBRE_SPREAD, beta=50)


def flatness_indicator(disturbance: Tensor, classes: FrameClasses) -> Tensor:
    """FLATNESS: how far the mean disturbance rises in narrow peaks over the bands around them."""
    spectrum = weighted_mean(disturbance, classes.valid, 1)
    return over_pitch((spectrum - moving_mean(spectrum, 9, -1)).relu())


def alignment_jumps(jump_s: Tensor, classes: FrameClasses, constants: Constants) -> Tensor:
    """Audible jumps of the delay inside speech, per second of speech.

    What was cut out also shows as disturbance. What was put in is skipped, so it must cost more here.
    """
    in_speech = moving_mean(classes.active, _JUMP_CONTEXT_FRAMES, 1).square() * classes.valid
    insertion = constants.insertion_cost * smooth_step(jump_s, *_INSERTION_S)
    count = ((smooth_step(jump_s.abs(), *_AUDIBLE_JUMP_S) + insertion) * in_speech).sum(1, keepdim=True)
    return count / (FRAME_HOP_S * classes.active.sum(1, keepdim=True) + 0.1)


def loudness_jumps(log_ratio: Tensor, classes: FrameClasses) -> Tensor:
    """The RMS change from frame to frame of the loudness lost from active speech."""
    loss = (-log_ratio).relu() * classes.active
    change = loss - shifted(loss, 1, 1)
    return (weighted_mean(change.square(), classes.active, 1) + 1e-8).sqrt()


def disturbance_deviation(per_frame: Tensor, classes: FrameClasses) -> Tensor:
    """The standard deviation of the disturbance over time."""
    deviation = per_frame - weighted_mean(per_frame, classes.valid, 1)
    return (weighted_mean(deviation.square(), classes.valid, 1) + 1e-6).sqrt()
