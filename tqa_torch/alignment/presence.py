"""Whether the reference is there at all. A free search finds some path in any sound."""

import torch
from torch import Tensor

from tqa_torch.dsp.pooling import weighted_mean

# Set between other speech by the same talker, and generative codecs, rooms and noise at -10 dB SNR.
_OVER_CHANCE, _LUCK_OF_ONE_SECTION = 0.8, 3.0
_LEAST_PROMINENCE = 0.08


def envelopes_agree(match: Tensor, path: Tensor, price: Tensor, activity: Tensor) -> Tensor:
    """Whether the path through `match` (batch, sections, lags), less its `price`, beats the other lags."""
    sections = activity.sum(1)
    chance = torch.linalg.vector_norm(match, dim=-1).square() / (match.sum(-1) + 1e-9)
    needed = _OVER_CHANCE + _LUCK_OF_ONE_SECTION * (sections + 1e-9).rsqrt()
    return (_along(match, path) * activity).sum(1) - price > needed * (chance * activity).sum(1) + 1e-3


def waveforms_agree(correlation: Tensor, path: Tensor, activity: Tensor) -> Tensor:
    """Whether the correlation stands out along the path. It does in noise that buries the envelopes."""
    prominence = _along(correlation, path) - correlation.mean(-1)
    return weighted_mean(prominence, activity, 1).squeeze(1) > _LEAST_PROMINENCE


def _along(values: Tensor, path: Tensor) -> Tensor:
    return values.gather(-1, path.unsqueeze(-1)).squeeze(-1)
