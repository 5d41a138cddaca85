"""Undo a stretch of the frequency axis, as clock drift or a pitch shift leaves it (2.2)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import moving_mean, shifted, smooth_step, weighted_mean
from tqa_torch.dsp.products import times
from tqa_torch.dsp.selection import Selection
from tqa_torch.measures.listening_quality.harmonics import SpeechSpectra

_COMPARED_BINS = slice(3, 48)  # up to 1500 Hz
_STRUCTURE_BINS = 56  # what the largest factor reaches, with room for the windows
_FLATTENING_BINS = 9
_FLOOR = 1e-3  # of the mean power of a bin in active speech

# The paper narrows its search with a pitch tracker. Trying every factor is one matrix product.
_LARGEST_STRETCH, _FACTORS = 0.04, 17
_STEADY_FRAMES = 7  # the evidence is averaged over these, which limits the change from frame to frame
_SHARPNESS = 100.0
_NEEDED_GAIN = (0.01, 0.04)  # in correlation: no dewarping below, all of it above


def repetition(spectra: SpeechSpectra) -> Tensor:
    """How much more each degraded frame is like the one before than the reference's is."""
    return torch.sub(*spectra.each(_likeness_to_previous))


def harmonic_pattern(powers: Tensor, active: Tensor) -> Tensor:
    """Of each frame below 1500 Hz, with a length that tends to 1."""
    structure = _fine_structure(powers, active)[..., _COMPARED_BINS]
    return structure * (structure.square().sum(-1, keepdim=True) + 0.1).rsqrt()


def _fine_structure(powers: Tensor, active: Tensor) -> Tensor:
    """The harmonics in the lowest bins: smoothed, compressed and flattened."""
    low = powers[..., :_STRUCTURE_BINS]
    floor = _FLOOR * weighted_mean(low.mean(-1, keepdim=True), active, 1) + 1e-3
    level = torch.log(low + 0.25 * moving_mean(low, 3, -1) + floor)
    inside = moving_mean(torch.ones_like(level[:1, :1]), _FLATTENING_BINS, -1)
    return level - moving_mean(level, _FLATTENING_BINS, -1) / inside


def _likeness_to_previous(powers: Tensor, active: Tensor) -> Tensor:
    """The correlation of each frame's pattern with that of the frame before."""
    pattern = harmonic_pattern(powers, active)
    return 1 - (pattern - shifted(pattern, 1, 1)).square().sum(-1, keepdim=True) / 2


class Dewarping(ConstantModule):
    """Finds for each frame how far the degraded frequencies lie above the reference's."""

    stretches: Tensor
    warps: Tensor

    def __init__(self) -> None:
        super().__init__()
        stretches = torch.linspace(-_LARGEST_STRETCH, _LARGEST_STRETCH, _FACTORS, **EXACT)
        bins = torch.arange(_STRUCTURE_BINS, **EXACT)
        distance = bins[:, None, None] - (1 + stretches[:, None]) * bins[_COMPARED_BINS]
        # A Lanczos kernel: straight lines would smooth the spectrum, and so favour any factor but 1.
        warps = torch.sinc(distance) * torch.sinc(distance / 4) * (distance.abs() < 4)
        self.register_constant("stretches", stretches)
        self.register_constant("warps", warps.flatten(1))

    def forward(self, degraded: Tensor, pattern: Tensor, active: Tensor, speech: Selection) -> Tensor:
        """The frequency ratio less one, as a soft choice among the factors. -> (batch, frames, 1).

        From the degraded powers and the reference's `harmonic_pattern`, in the frames of `speech`.
        """
        structure = _fine_structure(degraded, active)
        correlation = in_parts(self._correlation, structure, pattern, growth=_FACTORS // 2)
        nearby = moving_mean(speech.spread(correlation * active), _STEADY_FRAMES, 1)
        evidence = (nearby + weighted_mean(correlation, active, 1)) / 2
        choice = torch.softmax(_SHARPNESS * evidence, dim=-1)
        gain = evidence.amax(-1, keepdim=True) - evidence[..., _FACTORS // 2, None]
        return (choice * self.stretches).sum(-1, keepdim=True) * smooth_step(gain, *_NEEDED_GAIN)

    def _correlation(self, structure: Tensor, target: Tensor) -> Tensor:
        warped = times(structure, self.warps).unflatten(-1, (_FACTORS, -1))
        products = (target.unsqueeze(-2) @ warped.mT).squeeze(-2)
        return products * (torch.linalg.vector_norm(warped, dim=-1).square() + 0.1).rsqrt()


def dewarp(spectra: Tensor, stretch: Tensor) -> Tensor:
    """Read each power spectrum at `1 + stretch` times its frequencies."""
    bins = spectra.shape[-1]
    position = (1 + stretch) * torch.arange(bins, device=spectra.device)
    below = position.detach().clamp_max(bins).long()
    padded = pad(spectra, (0, 2))
    return torch.lerp(padded.gather(-1, below), padded[..., 1:].gather(-1, below), position.frac())
