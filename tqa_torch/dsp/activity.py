"""Voice activity from clean speech: where it starts and stops, and how active each frame is."""

import torch
from torch import Tensor

from tqa_torch.dsp.framing import per_block
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.pooling import weighted_mean

# Beerends 2013, 2.1.2: five successive 16-bit samples sum to over 500. The run is held at its duration at
# 8 kHz, so that the points do not move with the sample rate.
_ONSET_MEAN = 100 / 32768
_ONSET_RUN_S = 5 / 8000
_SOFTNESS_DB = 1.5


def speech_bounds(samples: Tensor, sample_rate: int, gain: Tensor | float = 1.0) -> tuple[Tensor, Tensor]:
    """The first sample of speech at -26 dBov, and the one past its last. (batch, time) -> 2 x (batch,).

    `gain` (batch,) takes the samples to that level. Both are zero where there is no speech.
    """
    run = round(_ONSET_RUN_S * sample_rate)
    loud = _ONSET_MEAN * run < (per_block(lambda part: part.abs().sum(-1), samples.detach(), run).T * gain).T
    ends = torch.arange(1, loud.shape[-1] + 1, device=samples.device)
    return loud.int().argmax(-1) * run, (ends * loud).amax(-1) * run


def relative_level_db(frame_power: Tensor, valid: Tensor, dim: int = -1) -> Tensor:
    """Each frame's level against the mean power of the valid frames along `dim`."""
    return decibels(frame_power / (weighted_mean(frame_power, valid, dim) + 1e-12), -100.0)


def voice_activity(level_db: Tensor, threshold_db: float = -20.0) -> Tensor:
    """From 0 below the threshold to 1 above it, smoothly, for the levels of `relative_level_db`."""
    return torch.sigmoid((level_db - threshold_db) / _SOFTNESS_DB)
