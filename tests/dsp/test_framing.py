import numpy as np
import pytest
import scipy.signal
import torch
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.dsp.framing import frames, frames_at, overlap_add
from tqa_torch.dsp.pooling import moving_mean
from tqa_torch.dsp.spectra import power_spectra


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def test_power_spectra_agree_with_scipy():
    signal, window = noise(1_000), torch.hann_window(64, dtype=torch.float64)
    expected = scipy.signal.ShortTimeFFT(window.numpy(), 32, 1).spectrogram(signal.numpy(), p0=0, p1=32)
    np.testing.assert_allclose(power_spectra(frames(signal, 64, 32), window), expected.T, atol=1e-9)


@given(st.integers(64, 999))
def test_hann_frames_add_up_to_the_signal(length):
    signal = noise(2, length)
    rebuilt = overlap_add(frames(signal, 64, 32) * torch.hann_window(64, dtype=torch.float64))
    torch.testing.assert_close(rebuilt[:, : length - 32], signal[:, : length - 32])


@pytest.mark.parametrize("with_gradient", [False, True])
@given(centres=st.lists(st.integers(-200, 300), min_size=1, max_size=5))
def test_frames_at_any_centre_hold_zeros_beyond_the_ends(with_gradient, centres):
    signal = noise(2, 100).requires_grad_(with_gradient)
    extended = torch.nn.functional.pad(signal, (300, 300))
    expected = torch.stack([extended[:, centre + 292 : centre + 308] for centre in centres], dim=1)
    assert torch.equal(frames_at(signal, torch.tensor([centres] * 2), 16), expected)


@given(st.integers(1, 40), st.integers(1, 50))
def test_the_moving_mean_is_a_convolution(size, length):
    values = noise(length)
    first = size - 1 - size // 2
    expected = np.convolve(values, np.ones(size) / size)[first : first + length]
    np.testing.assert_allclose(moving_mean(values, size, 0), expected, atol=1e-12)
