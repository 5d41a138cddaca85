"""Spectra of frames, and their power.

PyTorch's own gradients of these go through a full complex FFT and several arrays of zeros, and take most of a
training step. The ones here are the same numbers, and can be differentiated again.
"""

from typing import Any

import torch
from torch import Tensor


def complex_spectra(framed: Tensor, window: Tensor) -> Tensor:
    """Unscaled and one-sided. (..., size) -> (..., size // 2 + 1), complex."""
    windowed = framed * window
    return (_RealFFT.apply if windowed.requires_grad else torch.fft.rfft)(windowed)


def power(spectrum: Tensor) -> Tensor:
    """Squared magnitude, whose gradient is finite at zero."""
    return (_Power.apply if spectrum.requires_grad else _Power.forward)(spectrum)


def power_spectra(framed: Tensor, window: Tensor) -> Tensor:
    """Unscaled and one-sided. (..., size) -> (..., size // 2 + 1)."""
    return power(complex_spectra(framed, window))


class _RealFFT(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(framed: Tensor) -> Tensor:
        return torch.fft.rfft(framed)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
        ctx.size = inputs[0].shape[-1]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        # The inverse counts each bin once more for its mirror image, unless it is its own.
        has_mirror = 2 * torch.arange(gradient.shape[-1], device=gradient.device) % ctx.size != 0
        return torch.fft.irfft(gradient * (1 - has_mirror.float() / 2), ctx.size, norm="forward")


class _Power(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(spectrum: Tensor) -> Tensor:
        real, imaginary = torch.view_as_real(spectrum.resolve_conj()).unbind(-1)
        return torch.addcmul(real * real, imaginary, imaginary)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
        ctx.save_for_backward(*inputs)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return ctx.saved_tensors[0] * (2 * gradient)
