"""Signals that are too long to copy as a whole, and so are made a stretch at a time."""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import Span, span_mask
from tqa_torch.dsp.heap import make_room_for
from tqa_torch.dsp.parts import part_size


class LongSignal(NamedTuple):
    """(batch, size). `read(items, first, stop)` makes those samples afresh, with zeros beyond the ends."""

    read: Callable[[slice, int, int], Tensor]
    size: int

    @staticmethod
    def of(samples: Tensor) -> "LongSignal":
        return LongSignal(lambda items, first, stop: stretch(samples[items], first, stop), samples.shape[-1])

    def within(self, span: Span, offset: Tensor | None = None) -> "LongSignal":
        """Zero outside the `span`, and less the `offset` (batch,) inside it."""

        def read(items: slice, first: int, stop: int) -> Tensor:
            samples, (starts, stops) = self.read(items, first, stop), (end[items] - first for end in span)
            if offset is not None:
                samples -= offset[items, None]
            return samples.mul_(span_mask(starts, stops, stop - first))

        return LongSignal(read, self.size)

    def whole(self, like: Tensor) -> Tensor:
        """`like` has the same batch, dtype and device."""
        make_room_for(like)
        samples, step = like.new_empty(len(like), self.size), part_size(like, len(like))
        for first in range(0, self.size, step):
            samples[:, first : first + step] = self.read(slice(None), first, min(first + step, self.size))
        return samples


def stretch(samples: Tensor, first: int, stop: int) -> Tensor:
    """A copy of those samples of (..., time), with zeros beyond its ends."""
    inside = samples[..., max(first, 0) : max(stop, 0)]
    before = min(max(-first, 0), stop - first)
    return pad(inside, (before, stop - first - before - inside.shape[-1]))
