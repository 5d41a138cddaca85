"""Learned features of speech: a small network that imitates the first blocks of Whisper-tiny's encoder.

It was trained without ratings, by `train.speech_features`.
"""

from collections.abc import Mapping
from functools import partial
from os import PathLike

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import gelu, pad

from tqa_torch.checkpoint import find_checkpoint, read_arrays
from tqa_torch.dsp.batch import is_known
from tqa_torch.dsp.framing import pairs_of_blocks, with_neighbours
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import shares_of
from tqa_torch.dsp.products import times

FORMAT, FORMAT_VERSION = "tqa_torch.speech_features", 1
DILATIONS = (1, 2, 4)

_INAUDIBLE_BINS = 2  # up to 50 Hz: an offset or a rumble


def load_weights(name_or_path: str | PathLike[str]) -> dict[str, Tensor]:
    """A shipped network by its name, or any other by its path. `to_mels` takes bins of 31.25 Hz."""
    path = find_checkpoint(name_or_path, "speech-features-*.npz")
    content = read_arrays(path, "speech features", FORMAT, FORMAT_VERSION)
    weights = {
        name: torch.from_numpy(value).float()
        for name, value in content.items()
        if isinstance(value, np.ndarray)
    }
    weights["to_mels"][:_INAUDIBLE_BINS] = 0
    return weights


class NetworkWeights(ConstantModule):
    """Holds them on the device."""

    def __init__(self, weights: Mapping[str, Tensor]) -> None:
        super().__init__()
        for name, value in weights.items():
            self.register_constant(name, value)

    def forward(self, dtype: torch.dtype) -> dict[str, Tensor]:
        return {name: value.to(dtype) for name, value in self.constants_by_name().items()}


def in_steps(framed: Tensor) -> Tensor:
    """The network takes one step for every two frames. (batch, frames, n) -> (batch, steps, 2, n)."""
    steps = (framed.shape[1] + 1) // 2
    return pad(framed, (0, 0, 0, 1))[:, : 2 * steps].unflatten(1, (steps, 2))


def encode(mel_power: Tensor, valid: Tensor, weights: Mapping[str, Tensor]) -> Tensor:
    """From mel powers re 0 dB SPL of speech at 73 dB SPL, (batch, frames, mels) -> (batch, steps, width)."""
    return _mixed(*_last_block(mel_power, valid, weights), weights, len(DILATIONS) - 1)


def mean_features(mel_power: Tensor, valid: Tensor, shares: Tensor, weights: Mapping[str, Tensor]) -> Tensor:
    """The sum of `encode` with `shares` (batch, steps, 1), less a constant. -> (batch, width)."""
    hidden, inner = (shares.mT @ part for part in _last_block(mel_power, valid, weights))
    return _mixed(hidden, inner, weights, len(DILATIONS) - 1).squeeze(1)


def feature_statistics(
    mel_power: Tensor, valid: Tensor, shares: Tensor, weights: Mapping[str, Tensor]
) -> Tensor:
    """The mean and the deviation of the features with `shares` (batch, steps, 1). -> (batch, 2 * width).

    Every second step is enough for those, and takes little over half of the work.
    """
    features = _mixed(*_last_block(mel_power, valid, weights, stride=2), weights, len(DILATIONS) - 1)
    shares = shares_of(shares[:, ::2], 1).mT
    mean = shares @ features
    return torch.cat([mean, (shares @ (features - mean).square() + 1e-6).sqrt()], -1).squeeze(1)


def _last_block(
    mel_power: Tensor, valid: Tensor, weights: Mapping[str, Tensor], stride: int = 1
) -> tuple[Tensor, Tensor]:
    """Its input and its inner layer. The rest is linear, so a mean may be taken first.

    Each convolution is a matrix product, since cuDNN would round a true one to TF32 unasked.
    """
    inside = in_steps(valid).amax(2)
    is_whole = is_known(lambda: inside == 1, inside)
    hidden = _stem(mel_power, valid, inside.shape[1], weights)
    for block, dilation in enumerate(DILATIONS):
        # The first block thins the steps out. The later ones reach only those that it keeps.
        skip, reach = (1, dilation // stride) if block else (stride, dilation)
        hidden = hidden if is_whole else hidden * inside
        # The mean of the whole recording stands in for the teacher's attention.
        context = _layer(shares_of(inside, 1).mT @ hidden, weights, f"context{block}")
        near = with_neighbours(hidden, reach, skip)
        hidden, inside = hidden[:, ::skip], inside[:, ::skip]
        inner = in_parts(
            partial(_inner, weights[f"near{block}_weight"]), near, context.expand(-1, inside.shape[1], -1)
        )
        del near  # the largest array of a long signal
        if block < len(DILATIONS) - 1:
            hidden = _mixed(hidden, inner, weights, block)
    return hidden, inner


def _stem(mel_power: Tensor, valid: Tensor, steps: int, weights: Mapping[str, Tensor]) -> Tensor:
    """Each step sees its two frames and one on either side."""
    levels = in_parts(
        lambda part, inside: torch.addcmul(-inside, (part + 1).log(), inside / 4), mel_power, valid
    )
    levels = pad(levels, (0, 0, 1, 2 * steps + 1 - levels.shape[1]))
    windows = pairs_of_blocks(levels.flatten(1), 2 * mel_power.shape[-1])
    return in_parts(lambda part: _layer(part.contiguous(), weights, "stem"), windows)


def _inner(weight: Tensor, near: Tensor, context: Tensor) -> Tensor:
    return gelu(times(near, weight.mT) + context)


def _mixed(hidden: Tensor, inner: Tensor, weights: Mapping[str, Tensor], block: int) -> Tensor:
    return hidden + _layer(inner, weights, f"mix{block}")


def _layer(values: Tensor, weights: Mapping[str, Tensor], name: str) -> Tensor:
    return times(values, weights[f"{name}_weight"].mT, weights[f"{name}_bias"])
