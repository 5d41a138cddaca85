"""The upper slopes that each band's loudness throws on the bands above (5.4 and table A.9).

The standard walks down each slope piece by piece. Here a slope is known by its reach, the distance in Bark
that it would take to fall to zero: crossing a band shortens the reach by the band's width, in one step.
"""

from collections.abc import Iterator
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.module import ConstantModule
from tqa_torch.hearing.loudness import tables

POINTS_PER_BARK = 10
_EDGES = [round(bark * POINTS_PER_BARK) for bark in (0, *tables.BAND_TOPS_BARK)]
POINTS = _EDGES[-1]
_WIDTHS = [top - bottom for bottom, top in pairwise(_EDGES)]


class UpperSlopes(ConstantModule):
    """Takes core loudness (batch, 20, steps) in sone per Bark."""

    knots: Tensor
    slopes: Tensor
    reaches: Tensor
    areas: Tensor

    def __init__(self) -> None:
        super().__init__()
        knots = torch.tensor(tables.SLOPE_RANGE_BOTTOMS, dtype=torch.float64).flip(0)
        columns = (torch.arange(len(_WIDTHS)) - 1).clamp(0, len(tables.UPPER_SLOPES[0]) - 1)
        slopes = torch.tensor(tables.UPPER_SLOPES, dtype=torch.float64).flip(0).T[columns]
        self.register_constant("knots", knots)
        self.register_constant("slopes", slopes.contiguous())
        self.register_constant("reaches", pad((knots.diff() / slopes[:, :-1]).cumsum(-1), (1, 0)))
        self.register_constant("areas", pad((knots.square().diff() / 2 / slopes[:, :-1]).cumsum(-1), (1, 0)))

    def forward(self, core: Tensor) -> Tensor:
        """The total loudness in sone, which is the area under the pattern. -> (batch, steps)."""
        total = torch.zeros_like(core[:, 0])
        for band, own, (reach_in, area_in), leaving in self._bands(core):
            reach_out, area_out = self._reach_and_area(leaving, band)
            flat_width = _WIDTHS[band] / POINTS_PER_BARK - (reach_in - reach_out)
            total = total + (area_in - area_out) + own * flat_width
        return total

    def specific(self, core: Tensor) -> Tensor:
        """The pattern at 0.1, 0.2, ... 24 Bark. -> (batch, steps, 240)."""
        parts = []
        for band, own, (reach_in, _), _ in self._bands(core):
            travelled = torch.arange(1, _WIDTHS[band] + 1, device=core.device).float() / POINTS_PER_BARK
            on_slope = self._height(reach_in.unsqueeze(-1) - travelled, band)
            parts.append(torch.maximum(on_slope, own.unsqueeze(-1)))
        return torch.cat(parts, dim=-1)

    def _bands(self, core: Tensor) -> Iterator[tuple[int, Tensor, tuple[Tensor, Tensor], Tensor]]:
        """Each band, its core loudness, the reach and area at its lower edge, and the height at its top."""
        leaving = nothing = torch.zeros_like(core[:, 0])
        for band, own in enumerate((*core.unbind(1), nothing)):
            entering = self._reach_and_area(torch.maximum(leaving, own), band)
            leaving = torch.maximum(self._height(entering[0] - _WIDTHS[band] / POINTS_PER_BARK, band), own)
            yield band, own, entering, leaving

    def _reach_and_area(self, height: Tensor, band: int) -> tuple[Tensor, Tensor]:
        piece = _piece(height, self.knots)
        knot = self.knots[piece]
        run = (height - knot) / self.slopes[band][piece]
        return self.reaches[band][piece] + run, self.areas[band][piece] + run * (height + knot) / 2

    def _height(self, reach: Tensor, band: int) -> Tensor:
        """Negative beyond the foot of the slope."""
        piece = _piece(reach, self.reaches[band])
        run = reach - self.reaches[band][piece]
        return self.knots[piece] + run * self.slopes[band][piece]


def _piece(values: Tensor, knots: Tensor) -> Tensor:
    return torch.bucketize(values.detach().contiguous(), knots[1:].to(values.dtype))
