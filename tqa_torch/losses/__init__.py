"""A training loss from the measures, held to the target by anchors."""

from tqa_torch.losses.perceptual import LossDetails, PerceptualLoss

__all__ = ["LossDetails", "PerceptualLoss"]
