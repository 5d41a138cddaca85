"""Padded batches and their masks."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

Span = tuple[Tensor, Tensor]
"""The first sample of each item, and the one past its last."""


class Padded(NamedTuple):
    """Signals (batch, time) that are zero from `lengths` (batch,) on."""

    samples: Tensor
    lengths: Tensor


def pad_signals(signals: Sequence[Tensor]) -> Padded:
    """Stack one-dimensional signals of any lengths.

    >>> pad_signals([torch.ones(2), torch.ones(3)]).lengths
    tensor([2, 3])
    """
    lengths = torch.tensor([signal.shape[-1] for signal in signals], device=signals[0].device)
    return Padded(pad_sequence(list(signals), batch_first=True), lengths)


def length_mask(lengths: Tensor, size: int) -> Tensor:
    """True before each length. (...) -> (..., size)."""
    positions = torch.arange(size, device=lengths.device, dtype=torch.int32)
    return positions < lengths.clamp(0, size).int().unsqueeze(-1)


def to_size(samples: Tensor, size: int) -> Tensor:
    """Cut, or filled with zeros, along the last axis."""
    return (
        samples
        if samples.shape[-1] == size
        else torch.nn.functional.pad(samples, (0, size - samples.shape[-1]))
    )


def zero_padding(samples: Tensor, lengths: Tensor) -> Padded:
    """Clear whatever fills the padding, NaN too."""
    return Padded(torch.where(length_mask(lengths, samples.shape[-1]), samples, 0.0), lengths)


def span_mask(starts: Tensor, stops: Tensor, size: int) -> Tensor:
    """True from each start until its stop. (...) -> (..., size)."""
    return length_mask(stops, size) & ~length_mask(starts, size)


def remove_offset(signal: Padded, span: Span | None = None) -> Padded:
    """Subtract each item's mean, which nobody hears but every level meter counts.

    With a `span`, the zeros around it do not count, and stay zero.
    """
    starts, stops = (torch.zeros_like(signal.lengths), signal.lengths) if span is None else span
    mean = signal.samples.sum(-1) / (stops - starts).clamp_min(1)
    inside = span_mask(starts, stops, signal.samples.shape[-1])
    return Padded(torch.where(inside, signal.samples - mean.unsqueeze(-1), 0.0), signal.lengths)
