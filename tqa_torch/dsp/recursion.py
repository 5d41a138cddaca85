"""First-order smoothing without a loop over time."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.framing import blocks

_BLOCK, _MOST_LEVELS = 32, 8
_NEGLIGIBLE = 1e-15  # smaller weights lead to denormal numbers, which are slow


def exponential_smoothing(values: Tensor, decay: Tensor, *, times: int = 1) -> Tensor:
    """`out[n] = decay * out[n - 1] + (1 - decay) * values[n]` along the last axis, from rest.

    It is done `times` in a row, and `decay` broadcasts against the other axes. All weights are positive, so
    that, unlike with an FFT, a quiet stretch keeps its precision beside a loud one.

    >>> exponential_smoothing(torch.ones(3), torch.tensor(0.5))
    tensor([0.5000, 0.7500, 0.8750])
    """
    levels = _weights(decay.log(), values.shape[-1])
    gain = (1 - decay)[..., None, None]
    levels[0] = (levels[0][0] * gain, levels[0][1])
    for _ in range(times):
        values = _accumulate(values, levels)
    return values


def _weights(log_decay: Tensor, count: int) -> list[tuple[Tensor, Tensor]]:
    """For the samples, their blocks and so on: the matrix within a block, and the weights of its carry."""
    steps = torch.arange(_BLOCK + 1, device=log_decay.device)
    age = steps[:-1] - steps[:-1, None]
    ages, is_past, levels = age.clamp_min(0), age >= 0, []
    for level in range(_MOST_LEVELS):
        weights = torch.exp(log_decay.unsqueeze(-1) * (steps * _BLOCK**level))
        weights = weights * (weights > _NEGLIGIBLE)
        levels.append((weights[..., ages] * is_past, weights[..., None, 1:]))
        if count <= _BLOCK ** (level + 1):
            break
    return levels


def _accumulate(values: Tensor, levels: list[tuple[Tensor, Tensor]]) -> Tensor:
    """A matrix does each block, and the same recursion on the blocks' ends carries over between them."""
    (within, carry), *higher = levels
    sums = blocks(values, _BLOCK) @ within
    if higher:
        carried = pad(_accumulate(sums[..., -1], higher), (1, -1))
        sums = torch.addcmul(sums, carried.unsqueeze(-1), carry)
    return sums.flatten(-2)[..., : values.shape[-1]]
