"""Constants that no step of a fit can push out of their range."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from tqa_torch.checkpoint import Bounds

_LEAST_SHARE = 0.02  # of the range, between a start and its bound, where no gradient would be left


class BoundedConstants(nn.Module):
    """Maps free numbers into the bounds, on a log scale where those are positive. Zero gives the start."""

    def __init__(self, bounds: Mapping[str, Bounds]) -> None:
        super().__init__()
        self.names = list(bounds)
        table = torch.tensor(list(bounds.values()), dtype=torch.float64).T
        self.logarithmic = table[1] > 0
        start, self.low, self.high = torch.where(self.logarithmic, table.clamp_min(1e-9).log(), table)
        self.origin = torch.logit((start - self.low) / (self.high - self.low), _LEAST_SHARE)

    def forward(self, free: Tensor) -> Tensor:
        values = torch.lerp(self.low, self.high, torch.sigmoid(free + self.origin))
        return torch.where(self.logarithmic, values.exp(), values)

    def by_name(self, free: Tensor) -> dict[str, float]:
        """Rounded, as a checkpoint holds them."""
        return {
            name: float(f"{value:.5g}") for name, value in zip(self.names, self(free).tolist(), strict=True)
        }
