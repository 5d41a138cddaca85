"""Spectra of frames, and their power.

PyTorch's own gradients of these go through a full complex FFT and several arrays of zeros, and take most of a
training step. The ones here are the same numbers, and can be differentiated again.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from tqa_torch.dsp.framing import Frames, overlap_add
from tqa_torch.dsp.module import EXACT
from tqa_torch.dsp.parts import in_parts, needs_gradient, summed_over_time
from tqa_torch.dsp.pooling import shares_of
from tqa_torch.dsp.products import times
from tqa_torch.dsp.tracing import is_traced

_Reduced = TypeVar("_Reduced", bound=Tensor | tuple[Tensor, ...])


def complex_spectra(framed: Tensor, window: Tensor) -> Tensor:
    """Unscaled and one-sided. (..., size) -> (..., size // 2 + 1), complex."""
    windowed = framed * window
    return (_RealFFT.apply if windowed.requires_grad else torch.fft.rfft)(windowed)


def power(spectrum: Tensor) -> Tensor:
    """Squared magnitude, whose gradient is finite at zero."""
    return (_Power.apply if spectrum.requires_grad else _Power.forward)(spectrum)


def cross_spectrum(first: Tensor, second: Tensor) -> Tensor:
    """`first * second.conj()`. In a graph it is real arithmetic, since Inductor fuses no complex numbers."""
    if not torch.compiler.is_compiling():
        return first * second.conj_physical()  # a lazy one would be ignored within an operator of a graph
    (a, b), (c, d) = (torch.view_as_real(part).unbind(-1) for part in (first, second))
    return torch.view_as_complex(torch.stack([a * c + b * d, b * c - a * d], -1))


def scaled(spectrum: Tensor, gains: Tensor) -> Tensor:
    """Times real `gains`, in the same way."""
    if not torch.compiler.is_compiling():
        return spectrum * gains
    return torch.view_as_complex(torch.view_as_real(spectrum.resolve_conj()) * gains.unsqueeze(-1))


def power_window(size: int) -> Tensor:
    """A Hann window with which the powers of a one-sided spectrum add up to the mean square."""
    window = torch.hann_window(size, **EXACT)
    return window * (2 / (size * window.square().sum())).sqrt()


def power_spectra(framed: Tensor, window: Tensor) -> Tensor:
    """Unscaled and one-sided. (..., size) -> (..., size // 2 + 1)."""
    return power(complex_spectra(framed, window))


def from_spectra(
    reduce: Callable[..., _Reduced], framed: Frames, window: Tensor, *per_frame: Tensor
) -> _Reduced:
    """`reduce(complex spectra, *per_frame)` of frames (batch, frames, size), with few spectra alive at once.

    The window is (size,), or (batch, 1, size). `reduce` treats each frame by itself.
    """
    if isinstance(framed, Tensor):
        return in_parts(
            lambda part, taper, *others: reduce(complex_spectra(part, taper), *others),
            framed,
            window.expand_as(framed),
            *per_frame,
        )
    places = framed.places
    return in_parts(
        lambda part, items, taper, *others: reduce(complex_spectra(framed.cut(part, items), taper), *others),
        places,
        torch.arange(places.shape[0], device=places.device).unsqueeze(-1).expand_as(places),
        window.expand(*places.shape, -1),
        *per_frame,
        growth=window.shape[-1],
    )


def powers_and_low_bins(framed: Frames, window: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The powers of all bins, and the first `count` bins themselves."""
    if isinstance(framed, Tensor) and needs_gradient(framed) and not (is_traced() or needs_gradient(window)):
        return _PowersAndLowBins.apply(framed, window, count)
    return from_spectra(lambda spectra: (power(spectra), spectra[..., :count]), framed, window)


def band_powers(spectra: Tensor, to_bands: Tensor) -> Tensor:
    """Complex (batch, frames, bins), and a matrix (bins, bands) -> (batch, frames, bands)."""
    return in_parts(lambda part: times(power(part), to_bands), spectra, growth=2)


def resynthesize(spectra: Tensor, window: Tensor, weights: Tensor) -> Tensor:
    """Half-overlapping frames (batch, frames, bins), each with its weight (batch, frames), as one signal."""
    return overlap_add(
        in_parts(
            lambda part, weight: torch.fft.irfft(part) * window * weight,
            spectra,
            weights.unsqueeze(-1),
            growth=2,
        )
    )


def mean_amplitude(powers: Tensor, active: Tensor) -> Tensor:
    """Of powers re 0 dB SPL over the active frames, and above zero. (batch, frames, n) -> (batch, 1, n)."""
    (mean,) = summed_over_time(
        lambda part, shares: (shares.mT @ (part + 0.01).sqrt(),), powers, shares_of(active, 1)
    )
    return mean + 1e-6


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
        return torch.fft.irfft(scaled(gradient, 1 - has_mirror.float() / 2), ctx.size, norm="forward")


class _Power(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(spectrum: Tensor) -> Tensor:
        parts = torch.view_as_real(spectrum.resolve_conj())
        return torch.add(*(parts * parts).unbind(-1))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
        ctx.save_for_backward(*inputs)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return scaled(ctx.saved_tensors[0], 2 * gradient)


class _PowersAndLowBins(torch.autograd.Function):
    """Both gradients meet in one array, a part at a time. The window is (size,), of an even size."""

    @staticmethod
    def forward(ctx: Any, framed: Tensor, window: Tensor, count: int) -> tuple[Tensor, Tensor]:
        spectra = complex_spectra(framed, window)
        ctx.save_for_backward(framed, window, spectra)
        return in_parts(power, spectra, growth=2), spectra[..., :count].detach()

    @staticmethod
    def backward(ctx: Any, of_powers: Tensor, of_low_bins: Tensor) -> tuple[Tensor, None, None]:
        framed, window, spectra = ctx.saved_tensors
        if torch.is_grad_enabled():  # this gradient will be differentiated too
            spectra = complex_spectra(framed, window)

        def of_frames(part: Tensor, of_powers: Tensor, of_low_bins: Tensor) -> Tensor:
            half = part * of_powers
            half[..., : of_low_bins.shape[-1]].add_(of_low_bins, alpha=0.5)
            # The inverse doubles only the bins that have a mirror image.
            half[..., :: half.shape[-1] - 1] *= 2
            return torch.fft.irfft(half, norm="forward") * window

        return in_parts(of_frames, spectra, of_powers, of_low_bins, growth=2), None, None
