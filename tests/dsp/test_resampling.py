import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from tests.promises.test_device import Recorder
from tqa_torch.dsp.batch import pad_signals
from tqa_torch.dsp.resampling import Resampler, interpolate, resample

RATES = [8_000, 11_025, 16_000, 22_050, 32_000, 44_100, 44_101, 48_000, 192_000]


def tone(hz, rate):
    return torch.sin(2 * math.pi * hz * torch.arange(rate // 5, dtype=torch.float64) / rate)


def middle(signal):
    return signal[len(signal) // 4 : -len(signal) // 4]


@given(st.sampled_from(RATES), st.sampled_from(RATES), st.floats(0.01, 0.9))
def test_a_tone_in_the_pass_band_keeps_its_level_and_phase(source, target, part_of_band):
    hz = part_of_band * min(source, target) / 2
    expected = tone(hz, target)
    found = resample(tone(hz, source), source, target)[: len(expected)]
    torch.testing.assert_close(middle(found), middle(expected), atol=2e-4, rtol=0)


@pytest.mark.parametrize("source", [44_100, 44_101, 48_000])
@pytest.mark.parametrize("hz", [8_010, 9_000, 20_000])
def test_nothing_aliases(source, hz):
    assert middle(resample(tone(hz, source), source, 16_000)).abs().max() < 10 ** (-95 / 20)


@given(st.lists(st.integers(1, 3_000), min_size=1, max_size=3), st.sampled_from(RATES[:6]))
def test_padded_items_come_out_as_they_do_alone(lengths, target):
    signals = [torch.randn(length, generator=torch.Generator().manual_seed(length)) for length in lengths]
    samples, new_lengths = Resampler(16_000, target).padded(pad_signals(signals))
    for signal, row, length in zip(signals, samples, new_lengths, strict=True):
        assert length == math.ceil(len(signal) * target / 16_000)
        torch.testing.assert_close(row[:length], resample(signal, 16_000, target), atol=1e-5, rtol=0)
        assert not row[length:].any()


def test_interpolation_is_zero_far_outside_the_signal():
    values = interpolate(torch.ones(1_000), torch.tensor([-500.5, 500.25, 5_000.0]))
    torch.testing.assert_close(values, torch.tensor([0.0, 1.0, 0.0]), atol=1e-4, rtol=0)


def test_odd_rates_need_no_float64():
    resampler = Resampler(44_101, 32_000)
    with Recorder() as recorder:
        resampler(torch.ones(500))
    assert not resampler.has_matrix
    assert torch.float64 not in recorder.dtypes


@pytest.mark.parametrize("hz", [300, 1_500, 1_667, 1_850])
def test_the_response_is_the_gain_of_a_tone(hz):
    resampler = Resampler(16_000, 4_000, zero_crossings=16)
    gain = middle(resampler(tone(hz, 16_000))).std() / tone(hz, 16_000).std()
    stated = resampler.response(torch.tensor(hz / 16_000, dtype=torch.float64))
    assert stated.item() == pytest.approx(gain.item(), rel=0.01)
