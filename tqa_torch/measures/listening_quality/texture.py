"""How the sound of the speech has changed as a whole: the shift of its mean learned features.

Means forgive where each detail lies, which is what a generative codec changes. This is not in the paper.
"""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import by_stretches, for_both
from tqa_torch.dsp.pooling import larger, moving_mean, shares_of
from tqa_torch.dsp.spectra import mean_amplitude
from tqa_torch.hearing.speech_features import (
    NetworkWeights,
    feature_statistics,
    in_steps,
    load_weights,
    mean_features,
)
from tqa_torch.measures.listening_quality.bands import received
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses
from tqa_torch.measures.listening_quality.modes import Mode
from tqa_torch.measures.listening_quality.transients import CLICK_FRAMES, louder_neighbour


class Definition(NamedTuple):
    network: str | PathLike[str]
    response_mels: int
    edge_margin: float
    click_margin: float
    slight_shift: float  # about that of a good codec; far below it a shift has no direction
    with_deviations: bool = False  # beside the means of the features


class Change(NamedTuple):
    """From the reference's texture to the degraded one."""

    degraded: Tensor  # (batch, statistics)
    reference: Tensor
    direction: Tensor  # (batch, n)


def statistics(
    degraded: Tensor,
    reference: Tensor,
    classes: FrameClasses,
    weights: Mapping[str, Tensor],
    definition: Definition,
) -> tuple[Tensor, Tensor]:
    """Of the features of both in active speech, from mel powers at one level. -> 2 x (batch, statistics).

    FREQ and `clicks` count a filter and a click, so neither may show here as well.
    """
    degraded = by_stretches(
        partial(_without_clicks, definition.click_margin), degraded, reference, reach=CLICK_FRAMES
    )
    amplitudes = torch.stack([mean_amplitude(part, classes.active) for part in (degraded, reference)])
    smooth = moving_mean(amplitudes, definition.response_mels, -1)
    # The smooth response passes over the harmonics, and the other one follows the edge of a filter.
    response = torch.minimum(smooth[0] / smooth[1], definition.edge_margin * amplitudes[0] / amplitudes[1])
    reference = reference * response.square().clamp_max(1)
    shares = shares_of(in_steps(classes.active).mean(2), 1)
    pooled = feature_statistics if definition.with_deviations else mean_features
    return for_both(partial(pooled, weights=weights), degraded, reference, classes.valid, shares)


def _without_clicks(margin: float, degraded: Tensor, reference: Tensor) -> Tensor:
    return degraded.clamp_max(margin * larger(louder_neighbour(degraded), reference) + 1)


def direction(shift: Tensor, slight: float) -> Tensor:
    """The shift, with a length that tends to 1."""
    return shift / ((shift.square().sum(-1, keepdim=True) + 1e-12).sqrt() + slight)


class Texture(ConstantModule):
    """Gives the direction of the shift, along the main ones that faults take.

    `to_mels` is for the front end: from the powers of the bins up to 8 kHz to this module's input.
    """

    def __init__(self, definition: Definition, mode: Mode) -> None:
        super().__init__()
        weights = load_weights(definition.network)
        to_usual_level = 10 ** ((DEFAULT_FULL_SCALE_DB_SPL - mode.full_scale_db_spl) / 10)
        self.to_mels = to_usual_level * received(weights.pop("to_mels"), mode)
        self.definition, self.weights = definition, NetworkWeights(weights)

    def forward(self, degraded: Tensor, reference: Tensor, gain: Tensor, classes: FrameClasses) -> Change:
        """From mel powers, the degraded ones `gain` times too strong."""
        weights = self.weights(degraded.dtype)
        both = statistics(degraded / gain, reference, classes, weights, self.definition)
        shift = torch.sub(*both)[:, : len(weights["readout"])] @ weights["readout"]
        return Change(*both, direction(shift, self.definition.slight_shift))
