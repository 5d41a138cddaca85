"""Learned features of speech: a small network that imitates the first blocks of Whisper-tiny's encoder.

It was trained without ratings, by `train.speech_features`. It is not in the paper.
"""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn.functional import gelu, linear, pad

from tqa_torch.dsp.pooling import shifted, weighted_mean

DILATIONS = (1, 2, 4)


def in_steps(framed: Tensor) -> Tensor:
    """The network takes one step for every two frames. (batch, frames, n) -> (batch, steps, 2, n)."""
    steps = (framed.shape[1] + 1) // 2
    return pad(framed, (0, 0, 0, 1))[:, : 2 * steps].unflatten(1, (steps, 2))


def encode(mel_power: Tensor, valid: Tensor, weights: Mapping[str, Tensor]) -> Tensor:
    """From mel powers re 0 dB SPL of speech at 73 dB SPL, (batch, frames, mels) -> (batch, steps, width).

    Each convolution is a matrix product, since cuDNN would round a true one to TF32 unasked.
    """

    def layer(name: str, values: Tensor) -> Tensor:
        return linear(values, weights[f"{name}_weight"], weights[f"{name}_bias"])

    earlier, later = in_steps((torch.log1p(mel_power) / 4 - 1) * valid).unbind(2)
    inside = in_steps(valid).amax(2)
    hidden = layer("stem", torch.cat([shifted(later, 1, 1), earlier, later, shifted(earlier, -1, 1)], -1))
    for block, dilation in enumerate(DILATIONS):
        hidden = hidden * inside
        near = torch.cat([shifted(hidden, dilation, 1), hidden, shifted(hidden, -dilation, 1)], -1)
        # The mean of the whole recording stands in for the teacher's attention.
        context = layer(f"context{block}", weighted_mean(hidden, inside, 1))
        inner = gelu(linear(near, weights[f"near{block}_weight"]) + context)
        hidden = hidden + layer(f"mix{block}", inner)
    return hidden
