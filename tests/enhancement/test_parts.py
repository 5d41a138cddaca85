import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from tqa_torch.dsp.framing import overlap_add
from tqa_torch.dsp.spectra import power
from tqa_torch.enhancement.bands import CriticalBands, SpreadOfMasking, density_scale, to_level
from tqa_torch.enhancement.estimation import running_mean
from tqa_torch.enhancement.limiter import OutputLimiter
from tqa_torch.enhancement.listening import limit_disturbance, listening_gain, speech_target
from tqa_torch.enhancement.noise_reduction import decision_directed_snr, track_noise, wiener_gain
from tqa_torch.enhancement.transform import ShortTimeTransform

RATE = 16_000


def white(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed))


@given(st.sampled_from([8_000, 11_025, 16_000, 44_100, 192_000]), st.integers(1, 9_000))
def test_unit_gains_give_back_the_input(rate, size):
    transform, signal = ShortTimeTransform(rate), white(2, size)
    torch.testing.assert_close(transform.inverse(transform(signal), size), signal, atol=1e-5, rtol=0)


@pytest.mark.parametrize(("rate", "count"), [(8_000, 17), (16_000, 21), (44_100, 21)])
def test_white_noise_has_its_spectrum_level_in_every_band(rate, count):
    transform = ShortTimeTransform(rate)
    density = power(transform(white(20 * rate))).mean(0) * density_scale(transform.window, rate, 80)
    expected = torch.full((count,), 80 - 10 * math.log10(rate / 2))
    torch.testing.assert_close(
        to_level(CriticalBands(rate, transform.size)(density)), expected, atol=0.4, rtol=0
    )


def test_masking_spreads_upward_with_the_slope_of_the_standard():
    noise_db = torch.full((21,), -60.0)
    noise_db[7] = 70  # 920 to 1080 Hz
    masking_db = SpreadOfMasking()(noise_db)
    slope_db = -80 + 0.6 * (70 + 10 * math.log10(160))
    assert masking_db[:8].tolist() == pytest.approx(noise_db[:8].tolist(), abs=0.3)
    assert masking_db[12].item() == pytest.approx(70 + slope_db * math.log2(2150 / 1080), abs=0.05)


def test_the_tracker_takes_the_published_step():
    frames = torch.tensor([2.0] * 5 + [9.0]).double().unsqueeze(-1)
    noise, presence, _ = track_noise(frames)
    snr = 10**1.5
    expected = 1 / (1 + (1 + snr) * math.exp(-9 / 2 * snr / (1 + snr)))
    assert presence[-1].item() == pytest.approx(expected)
    assert noise[-1].item() == pytest.approx(0.8 * 2 + 0.2 * ((1 - expected) * 9 + expected * 2))


def test_the_tracker_follows_a_jump_of_the_noise_and_ignores_a_burst():
    level = torch.ones(600, 1)
    level[100:112], level[200:] = 1_000, 1_000
    noise, presence, _ = track_noise(level * power(torch.fft.rfft(white(600, 512)))[:, 1:-1] / 512)
    tracked_db = to_level(noise.median(-1).values)
    assert tracked_db[[99, 111, 199, 599]].tolist() == pytest.approx([0, 0, 0, 30], abs=2)
    assert presence[100:112].mean() > 0.95
    assert presence[50:100].mean() < 0.25


def test_the_decision_directed_snr_takes_the_published_steps():
    snr, _ = decision_directed_snr(torch.tensor([[101.0], [11.0], [0.0], [0.5]]), floor_db=-20)
    second = 0.98 * (2 / 3) ** 2 * 101 + 0.02 * 10
    third = 0.98 * (second / (second + 1)) ** 2 * 11
    assert snr.flatten().tolist() == pytest.approx([2, second, third, 0.01], rel=1e-5)
    assert wiener_gain(torch.tensor([0.0, 1.0, 3.0])).tolist() == [0, 0.5, 0.75]


def test_the_running_mean_is_eq_3_on_the_frames_that_count():
    values, counts = white(1, 50, 1).double(), torch.arange(50) % 3 != 1
    means, _, _ = running_mean(values, 0.1 * counts.double().reshape(1, 50, 1))
    counted = values.flatten()[counts].numpy()
    expected = lfilter([0.1], [1, -0.9], counted) / (1 - 0.9 ** np.arange(1, len(counted) + 1))
    np.testing.assert_allclose(means.flatten()[counts], expected, rtol=1e-6)


def test_the_disturbance_is_limited_to_8_db_above_its_mean():
    assert limit_disturbance(torch.tensor([60.0, 30.0, 20.0, 10.0])).tolist() == [38, 30, 20, 10]


@pytest.mark.parametrize(
    ("shaping", "expected_db"), [(1, [0, 0, 20, 15]), (0.5, [0, 3.125, 13.125, 10.625]), (0, [6.25] * 4)]
)
def test_the_gain_is_the_lowest_that_meets_eq_6(shaping, expected_db):
    speech_db, disturbance_db = torch.tensor([58.0, 40.0, 10.0, 5.0]), torch.tensor([60.0, 30.0, 20.0, 10.0])
    target_db = speech_target(speech_db, disturbance_db, torch.full((4,), 0.25), shaping=shaping)
    assert listening_gain(speech_db, target_db).tolist() == pytest.approx(expected_db)


@given(st.integers(0, 1_000), st.floats(-20, 60), st.floats(-40, 10), st.integers(1, 9))
def test_the_limiter_holds_for_any_frames(seed, level_db, limit_dbov, spikiness):
    window = ShortTimeTransform(RATE).window
    framed = white(30, 512, seed=seed) ** spikiness * 10 ** ((level_db + 10 * white(30, 1, seed=seed)) / 20)
    gain, _ = OutputLimiter(window, limit_dbov)(framed)
    output = overlap_add(framed * gain * window)
    assert output.abs().max() <= 10 ** (-1 / 20) + 1e-4
    assert to_level(output.square().mean()) <= limit_dbov + 1e-3


def test_the_limiter_leaves_quiet_frames_alone_and_lets_go_at_20_db_a_second():
    window = ShortTimeTransform(RATE).window
    framed = 0.01 * window.repeat(100, 1)
    framed[10] *= 100
    attenuation_db = -2 * to_level(OutputLimiter(window, -20)(framed)[0].flatten())
    expected = torch.cat([torch.zeros(10), (20 - 20 * 0.016 * torch.arange(90)).relu()])
    torch.testing.assert_close(attenuation_db, expected, atol=1e-3, rtol=0)
