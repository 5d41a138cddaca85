"""From waveforms to features and indicators: the part of the measure that no checkpoint changes."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.base import Signals
from tqa_torch.dsp.batch import Padded, length_mask
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.sharing import Shared, once_each, with_repeats_marked
from tqa_torch.hearing.sottek import BAND_WIDTHS_HZ, FRAME_RATE, RATE, SottekHearingModel, frame_count
from tqa_torch.measures.qabe.features import Envelopes, all_features
from tqa_torch.measures.qabe.indicators import all_indicators
from tqa_torch.measures.qabe.preprocessing import FRAME, Prepared, Preprocessor

_LONGEST_STACKED = 1 << 22  # samples; beyond this a copy costs more than the launches


class Observation(NamedTuple):
    """What the predictor reads."""

    features: Tensor  # (batch, 26)
    supports: Tensor  # (batch, 26), the part of the frames that each feature rests on
    indicators: Tensor  # (batch, indicators)


class Observer(ConstantModule):
    band_shares: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.preprocessor = Preprocessor(sample_rate)
        self.hearing = SottekHearingModel(RATE)
        self.register_constant(
            "band_shares", torch.tensor(BAND_WIDTHS_HZ, **EXACT).unsqueeze(-1) / sum(BAND_WIDTHS_HZ)
        )

    def forward(self, signals: Signals) -> tuple[Observation, Tensor]:
        """The observation and the problem codes."""
        pair = self.preprocessor(signals)
        envelopes = self.envelopes(pair)
        features, supports = all_features(pair, envelopes, self.band_shares)
        problem_code = flag(signals.problem_code, ~pair.has_speech, Problem.REFERENCE_SILENT)
        return Observation(features, supports, all_indicators(envelopes, pair)), problem_code

    def envelopes(self, pair: Prepared) -> Envelopes:
        """Each frame of the hearing model takes the voice activity of the nearest whole 16 ms frame."""
        # A reference is cropped with its degraded signal, so its repeats must be found anew.
        references = with_repeats_marked(Padded(pair.reference, pair.lengths), pair.reference, pair.lengths)
        is_shared = isinstance(references, Shared)
        if is_shared or pair.degraded.requires_grad or pair.degraded.shape[-1] > _LONGEST_STACKED:
            degraded = self.hearing(pair.degraded)
            reference = once_each(lambda signal: self.hearing(signal.samples), references)
        else:  # half the launches, but a gradient would pass through the reference too
            degraded, reference = self.hearing(torch.stack([pair.degraded, pair.reference]))
        valid = length_mask(frame_count(pair.lengths), reference.shape[-1])
        nearest = torch.arange(0, valid.shape[-1] * RATE, RATE, device=valid.device) // (FRAME_RATE * FRAME)
        last = (pair.lengths // FRAME - 1).clamp_min(0).unsqueeze(-1)
        return Envelopes(degraded, reference, valid, valid & pair.speech.gather(-1, nearest.minimum(last)))
