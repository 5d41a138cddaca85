"""The operations with gradients of their own, against PyTorch's and against finite differences."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.dsp.framing import frames, with_neighbours
from tqa_torch.dsp.pooling import larger, moving_decorrelation, moving_max
from tqa_torch.dsp.spectra import power_spectra, powers_and_low_bins


def noise(*shape, seed=0):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def spectrogram(signal, size):
    return power_spectra(frames(signal, size, size // 2), torch.hann_window(size, dtype=signal.dtype))


@given(size=st.sampled_from([8, 9, 16, 30]), length=st.integers(1, 100))
def test_the_gradient_of_a_spectrogram_is_that_of_torch_stft(size, length):
    signal = noise(2, length).requires_grad_()
    ours = spectrogram(signal, size)
    padded = torch.nn.functional.pad(signal, (size // 2, size))
    window = torch.hann_window(size, dtype=torch.float64)
    theirs = torch.stft(padded, size, size // 2, window=window, center=False, return_complex=True)
    theirs = torch.view_as_real(theirs.mT[:, : ours.shape[1]]).square().sum(-1)
    weights = noise(*ours.shape, seed=1)
    torch.testing.assert_close(ours, theirs)
    torch.testing.assert_close(*(torch.autograd.grad(part, signal, weights)[0] for part in (ours, theirs)))


def test_a_spectrogram_has_a_second_derivative():
    assert torch.autograd.gradgradcheck(lambda x: spectrogram(x, 8), noise(21).requires_grad_())


def test_torch_func_gives_the_gradient_of_each_item():
    signals = noise(3, 40).requires_grad_()
    each = torch.func.vmap(torch.func.grad(lambda x: spectrogram(x, 8).log().sum()))(signals)
    torch.testing.assert_close(each, torch.autograd.grad(spectrogram(signals, 8).log().sum(), signals)[0])


@given(st.integers(1, 4), st.integers(1, 6))
def test_frames_with_their_neighbours_have_two_derivatives(reach, count):
    values = noise(2, count, 2).requires_grad_()
    assert torch.autograd.gradcheck(with_neighbours, (values, reach))
    assert torch.autograd.gradgradcheck(lambda part: with_neighbours(part, reach).square(), values)


def test_larger_is_the_maximum():
    first, second = noise(2, 50).abs()
    torch.testing.assert_close(larger(first.requires_grad_(), second), torch.maximum(first, second))


@given(st.integers(0, 40), st.integers(0, 40), st.booleans())
def test_the_moving_maximum_is_the_largest_nearby(before, after, with_gradient):
    values = noise(2, 30).requires_grad_(with_gradient)
    expected = torch.stack([values[:, max(at - before, 0) : at + after + 1].amax(-1) for at in range(30)], -1)
    assert torch.equal(moving_max(values, before, after), expected)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_powers_with_low_bins_have_two_derivatives(count):
    def both(framed):
        powers, low_bins = powers_and_low_bins(framed, torch.hann_window(8, dtype=framed.dtype), count)
        return powers, torch.view_as_real(low_bins)

    framed = noise(2, 3, 8).requires_grad_()
    assert torch.autograd.gradcheck(both, framed)
    assert torch.autograd.gradgradcheck(both, framed)


@given(st.integers(0, 1_000))
def test_the_moving_decorrelation_is_one_less_pearsons_r(seed):
    first, second = noise(2, 1, 30, 1, seed=seed)
    found = moving_decorrelation(first, second, torch.ones_like(first), 9, 0.0)[0, 15, 0]
    expected = 1 - np.corrcoef(first[0, 11:20, 0], second[0, 11:20, 0])[0, 1]
    assert found.item() == pytest.approx(expected, abs=1e-4)
