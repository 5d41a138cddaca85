"""The four measures that the paper compares with (5.2)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.filters import filter_in_blocks, tabulated_gain_db, zero_phase_taps
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.pooling import quantile, weighted_mean
from tqa_torch.hearing.equal_loudness import contour
from tqa_torch.hearing.loudness import Loudness
from tqa_torch.measures.background import RATE

_CONTOUR_PHON = 40.0  # the paper names none; A-weighting follows this one


class Baselines(ConstantModule):
    """The noise at 16 kHz -> each value (batch,), under its name in the details."""

    weighting: Tensor

    def __init__(self, full_scale_db_spl: float) -> None:
        super().__init__()
        self.loudness = Loudness(RATE, full_scale_db_spl=full_scale_db_spl)
        gains_db = [(hz, _CONTOUR_PHON - level_db) for hz, level_db in contour(_CONTOUR_PHON)]
        self.register_constant("weighting", zero_phase_taps(lambda hz: tabulated_gain_db(gains_db, hz), RATE))

    def forward(self, noise: Padded) -> dict[str, Tensor]:
        weighted = filter_in_blocks(pad(noise.samples, (len(self.weighting) // 2,) * 2), self.weighting)
        energies = torch.stack([noise.samples.square().sum(-1), weighted.square().sum(-1)])
        level, weighted_level = (
            decibels(energies / noise.lengths.clamp_min(1)) + self.loudness.full_scale_db_spl
        )
        over_time, judged, _ = self.loudness.course(noise)
        return {
            "level_db_spl": level,
            "weighted_level_db_spl": weighted_level,
            "mean_loudness": weighted_mean(over_time, judged, -1).squeeze(-1),
            "percentile_loudness": quantile(over_time, judged, 0.95),
        }
