"""Some frames of each item, so that a CPU spends nothing on the others."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.batch import is_readable


class Selection(NamedTuple):
    """The frames keep their order, and other frames fill each item up to one count.

    Any other device would have to be waited for to learn that count, and so keeps all frames in their places.
    """

    is_chosen: Tensor  # (batch, count, 1), false for those that fill up
    places: Tensor | None  # (batch, count), among the item's frames
    frames: int

    def of(self, values: Tensor) -> Tensor:
        """(batch, frames, ...) -> (batch, count, ...)."""
        if self.places is None:
            return values
        return values.flatten(0, 1).index_select(0, self._rows(self.places)).unflatten(0, self.places.shape)

    def spread(self, values: Tensor) -> Tensor:
        """Back in their places, with zeros between. (batch, count, n) -> (batch, frames, n)."""
        values = values * self.is_chosen
        if self.places is None:
            return values
        every = values.new_zeros(len(values) * self.frames, values.shape[-1])
        return every.index_copy_(0, self._rows(self.places), values.flatten(0, 1)).unflatten(
            0, (-1, self.frames)
        )

    def _rows(self, places: Tensor) -> Tensor:
        firsts = torch.arange(0, len(places) * self.frames, self.frames, device=places.device)
        return (places + firsts.unsqueeze(-1)).flatten()


def select(is_wanted: Tensor) -> Selection:
    """From (batch, frames, 1).

    >>> selection = select(torch.tensor([[False, True, True], [False, False, True]]).unsqueeze(-1))
    >>> values = torch.tensor([[1.0, 2, 3], [4, 5, 6]]).unsqueeze(-1)
    >>> selection.spread(selection.of(values)).squeeze(-1).tolist()
    [[0.0, 2.0, 3.0], [0.0, 0.0, 6.0]]
    """
    frames = is_wanted.shape[1]
    if not is_readable(is_wanted):
        return Selection(is_wanted, None, frames)
    is_chosen, places = is_wanted.sort(dim=1, descending=True, stable=True)
    count = max(int(is_wanted.sum(1).max()), 1)
    return Selection(is_chosen[:, :count], places[:, :count, 0], frames)
