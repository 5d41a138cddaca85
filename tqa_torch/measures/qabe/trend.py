"""From the indicators to an impairment that grows with each of them, and from that to a MOS."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.measures.qabe.indicators import INDICATOR_NAMES


class Bound(NamedTuple):
    low: float
    start: float
    high: float


# Each fitted curve starts with its knee here, where the fault is plain to hear.
_KNEES = {
    "lisping": 0.8,
    "hissing": 0.4,
    "upper_roughness": 0.2,
    "bass_coloration": 1.0,
    "mid_coloration": 0.3,
    "lower_roughness": 0.06,
    "distortion": 0.12,
    "added_distortion": 0.2,
    "dropouts": 0.2,
    "lower_noise": 2.0,
    "upper_noise": 2.0,
    "clicks": 4.0,
}
BOUNDS = {
    **{f"{name}_weight": Bound(0.1, 0.9, 6.0) for name in _KNEES},
    **{f"{name}_knee": Bound(knee / 8, knee, knee * 4) for name, knee in _KNEES.items()},
    **{f"{name}_power": Bound(1.0, 1.3, 2.5) for name in _KNEES},
    "blend_order": Bound(1.0, 1.6, 3.0),
    "leniency": Bound(0.02, 0.15, 1.0),
    "highest_mos": Bound(3.0, 4.5, 5.0),
}
# Not fitted: with no speech left, the score is 1 whatever else holds.
_ABSENCE_WEIGHT, _FADING_WEIGHT, _FADING_KNEE_DB = 16.0, 4.0, 10.0
_INTRUSION_WEIGHT = 0.5  # not fitted either: no rating has such sounds, and they must outweigh the kernels
_BLENDED = INDICATOR_NAMES.index("clicks")
_OFFSET = 0.02  # powers start this far from 0, so that nearly perfect speech has a slope


class Trend(NamedTuple):
    """The fitted constants: three for each curve, and three scalars."""

    weights: Tensor
    knees: Tensor
    powers: Tensor
    blend_order: Tensor
    leniency: Tensor
    highest_mos: Tensor

    @classmethod
    def of(cls, constants: Tensor) -> "Trend":
        """From values in the order of `BOUNDS`."""
        return cls(*constants[:-3].view(3, -1), *constants[-3:])

    def impairments(self, indicators: Tensor) -> Tensor:
        """A power of each indicator below its knee, and a logarithm above. (batch, n) -> (batch, n)."""
        fitted, fading_db, absence, intrusion_db = indicators.split([len(_KNEES), 1, 1, 1], dim=-1)
        parts = [
            self.weights * torch.log1p(_raised(fitted / self.knees, self.powers)),
            _FADING_WEIGHT * torch.log1p((fading_db / _FADING_KNEE_DB).square()),
            _ABSENCE_WEIGHT * (absence**4 + 4 * absence**8),  # alignment finds a chance match even in noise
            _INTRUSION_WEIGHT * torch.log1p(intrusion_db),
        ]
        return torch.cat(parts, dim=-1)

    def total(self, impairments: Tensor) -> Tensor:
        """The worst governs, as for listeners. Clicks count in full, so that none pays by hiding a fault."""
        summed = _raised(impairments[:, :_BLENDED], self.blend_order).sum(-1)
        blended = _OFFSET * torch.expm1(torch.log1p(summed / _OFFSET**self.blend_order) / self.blend_order)
        return blended + impairments[:, _BLENDED:].sum(-1)

    def to_mos(self, impairment: Tensor) -> Tensor:
        felt = impairment.square() / (impairment + self.leniency)
        return 1 + (self.highest_mos - 1) * torch.exp2(-felt)

    def to_impairment(self, mos: Tensor) -> Tensor:
        """The inverse of `to_mos`. A MOS that is out of its reach counts as just inside."""
        felt = -torch.log2(((mos - 1) / (self.highest_mos - 1)).clamp(0.01, 0.99))
        return felt / 2 + (felt.square() / 4 + felt * self.leniency).sqrt()


def _raised(values: Tensor, power: Tensor) -> Tensor:
    """`(values + offset) ** power - offset ** power`, and exactly 0 at 0."""
    return _OFFSET**power * torch.expm1(power * torch.log1p(values / _OFFSET))
