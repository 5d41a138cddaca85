"""Sound that comes and goes with the speech, from long-term spectra. This is not in the paper.

Powers add, so the steady noise can be taken off a mean, and it hides none of this.
"""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.parts import by_stretches
from tqa_torch.dsp.pooling import moving_mean, shares_of, weighted_mean
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.listening_quality.transients import CLICK_FRAMES, louder_neighbour


class Definition(NamedTuple):
    """Powers are re 0 dB SPL, and the top band lies above the last Bark band."""

    click_margin: float  # no cell counts for more than this times its neighbours in time
    oversubtraction: float
    highest_threshold: float  # young listeners hear the last bands better than Terhardt's formula has it
    top_threshold: float
    top_weight: float  # in bands
    vowel_bands: slice  # whose power tells a vowel
    hiss_bands: slice
    hiss_margin: float  # the power ratios that cost nothing
    modulated_noise_margin: float
    highest_boost: float  # that is put down to a filter; clipping too raises the weak sounds


def excess_indicators(
    observation: Observation, perception: Perception, bands: Bands, definition: Definition
) -> dict[str, Tensor]:
    """`hiss` is too much treble in the speech, and `modulated_noise` too much of any band in its vowels."""
    classes = perception.classes
    if observation.top_powers is None:
        return dict.fromkeys(("hiss", "modulated_noise"), torch.zeros_like(perception.gain))
    degraded, reference = (
        by_stretches(partial(_without_clicks, definition.click_margin), power, top, reach=CLICK_FRAMES)
        for power, top in zip(
            (observation.degraded_power, observation.reference_power), observation.top_powers, strict=True
        )
    )
    degraded = degraded / perception.gain
    noise = weighted_mean((degraded - reference).relu(), classes.pause, 1, prior_weight=0.1)
    total = reference[..., definition.vowel_bands].sum(-1, keepdim=True)
    boost = _linear_boost(degraded - noise, reference, total, classes.active).clamp(
        1, definition.highest_boost
    )
    vowels = (total + 1e-6).sqrt() * classes.active
    shares = shares_of(torch.cat([classes.active, vowels], -1), 1).mT
    degraded, reference = (shares @ degraded - definition.oversubtraction * noise).relu(), shares @ reference

    threshold = pad(
        bands.threshold.clamp_max(definition.highest_threshold), (0, 1), value=definition.top_threshold
    )
    weights = pad(torch.ones_like(bands.threshold), (0, 1), value=definition.top_weight) / 100
    # Power may move to the next band unnoticed.
    allowed = torch.maximum(reference, moving_mean(reference, 3, -1))

    def excess(row: int, margin: Tensor | float) -> Tensor:
        return (
            weights
            * ((degraded[:, row] + threshold) ** 0.25 - (margin * allowed[:, row] + threshold) ** 0.25).relu()
        )

    return {
        "hiss": excess(0, definition.hiss_margin)[:, definition.hiss_bands].sum(-1),
        "modulated_noise": excess(1, definition.modulated_noise_margin * boost).sum(-1),
    }


def _linear_boost(degraded: Tensor, reference: Tensor, total: Tensor, active: Tensor) -> Tensor:
    """How much a filter raises each band, from the frames in which it stands out. -> (batch, bands)."""
    weights = active * reference / (reference + total + 0.1 * weighted_mean(total, active, 1) + 1)
    return ((degraded * weights).sum(1) + 1e-3) / ((reference * weights).sum(1) + 1e-3)


def _without_clicks(margin: float, bands: Tensor, top: Tensor) -> Tensor:
    power = torch.cat([bands, top], -1)
    return power.clamp_max(margin * louder_neighbour(power))
