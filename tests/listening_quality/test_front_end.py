"""Sections 2.1 to 2.4."""

import math

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.alignment import Alignment
from tqa_torch.dsp.activity import speech_bounds
from tqa_torch.hearing.bark import bark_to_hz, hz_to_bark
from tqa_torch.measures.listening_quality.bands import over_pitch
from tqa_torch.measures.listening_quality.frame_classes import classify_frames

RATE = 16_000


def tone_density(hz, db_spl, rate=RATE, mode="swb"):
    """The pitch power density of a degraded tone in one frame."""
    full_scale = {"swb": 99, "nb": 105}[mode]
    wave = math.sqrt(2) * torch.sin(2 * math.pi * hz * torch.arange(rate) / rate)
    quality = tqa.ListeningQuality(rate, mode=mode, align=False)
    observation, _ = quality.observer(quality.checked(wave * 10 ** ((db_spl - full_scale) / 20), wave))
    return observation.degraded_power[0, 30]


def indicator(name, degraded, reference):
    return tqa.ListeningQuality(RATE).analyze(degraded, reference).indicators[name].item()


@pytest.mark.parametrize(("rate", "mode"), [(8_000, "nb"), (16_000, "swb"), (44_100, "swb"), (48_000, "nb")])
def test_1_khz_at_40_db_is_a_power_of_10000_and_one_sone(bands, rate, mode):
    density = tone_density(1_000, 40, rate, mode)
    assert density.max().item() == pytest.approx(1e4, rel=0.01)
    assert over_pitch(bands.loudness(density)).item() == pytest.approx(1, rel=0.01)


def test_the_bark_scale_meets_zwickers_band_edges():
    edges_hz, edges_bark = torch.tensor([510.0, 1080, 2000, 3700, 6400]), torch.tensor([5.0, 9, 13, 17, 20])
    torch.testing.assert_close(hz_to_bark(edges_hz), edges_bark, atol=0.25, rtol=0)
    torch.testing.assert_close(bark_to_hz(hz_to_bark(edges_hz)), edges_hz, atol=0.01, rtol=1e-5)


@pytest.mark.parametrize("hz", [300, 2_000, 6_000])
def test_a_tone_falls_into_its_band_with_all_of_its_power(bands, hz):
    density = tone_density(hz, 60)
    assert bands.bark[density.argmax()].item() == pytest.approx(hz_to_bark(torch.tensor(hz)).item(), abs=0.3)
    assert density.sum().item() == pytest.approx(100 * tone_density(1_000, 40).sum().item(), rel=0.01)


@pytest.mark.parametrize(("hz", "gain_db"), [(200, -9.3), (315, -1.7), (2_500, 0.0)])
def test_narrowband_mode_listens_through_the_irs_receiver(hz, gain_db):
    ratio = tone_density(hz, 60, mode="nb").sum() / tone_density(hz, 60).sum()
    assert 10 * ratio.log10().item() == pytest.approx(gain_db, abs=0.6)


def test_narrowband_mode_hears_nothing_above_4_khz(voice):
    hiss = sim.band_limit(0.01 * sim.coloured_noise(voice.shape, RATE), RATE, 6_500, None)
    narrow, wide = (tqa.ListeningQuality(RATE, mode=mode) for mode in ("nb", "swb"))
    assert narrow(voice + hiss, voice).item() == pytest.approx(narrow(voice, voice).item(), abs=0.01)
    assert wide(voice + hiss, voice) < wide(voice, voice) - 0.5


def test_start_and_stop_need_five_samples_that_sum_to_500():
    samples = torch.full((1, 8_000), 99 / 32768)
    samples[0, 2_000:3_000] = -101 / 32768
    samples[0, 5_000:5_005] = 101 / 32768
    assert [point.item() for point in speech_bounds(samples, 8_000)] == [2_000, 5_005]


def test_noise_before_the_start_and_after_the_stop_is_ignored(voice):
    reference = torch.nn.functional.pad(voice, (RATE, RATE))
    noise = 0.02 * sim.coloured_noise(reference.shape, RATE)
    noise[RATE:-RATE] = 0
    quality = tqa.ListeningQuality(RATE)
    assert quality(reference + noise, reference).item() == pytest.approx(
        quality(voice, voice).item(), abs=0.01
    )


def test_the_reference_level_does_not_matter(voice):
    noisy, quality = sim.add_noise(voice, RATE, 25), tqa.ListeningQuality(RATE)
    scores = quality(noisy.expand(3, -1), voice * torch.tensor([[0.03], [1], [5]]))
    assert scores.max() - scores.min() < 0.02


@pytest.mark.parametrize("ratio", [0.97, 1.0, 1.02])
def test_dewarping_finds_and_undoes_a_shift_of_frequency(voice, ratio):
    quality = tqa.ListeningQuality(RATE)
    degraded = sim.drift(voice, RATE, 1 / ratio)
    details = quality.analyze(degraded, voice)
    assert details.frequency_ratio[details.judged].median().item() == pytest.approx(ratio, abs=0.004)
    quality.observer.dewarping.stretches.zero_()
    warped = quality.analyze(degraded, voice)
    assert details.score >= warped.score + 0.05 * (ratio != 1)
    assert details.intermediate_score >= warped.intermediate_score


def test_frames_are_classed_at_20_and_35_db_below_the_average():
    power = torch.ones(1, 1_000, 1)
    power[0, :4, 0] = 10 ** (torch.tensor([-14, -26, -29, -41]) / 10)
    classes = classify_frames(power, torch.ones_like(power))
    assert classes.active[0, :4, 0].round().tolist() == [1, 0, 0, 0]
    assert classes.silent[0, :4, 0].round().tolist() == [0, 1, 1, 1]
    assert classes.super_silent[0, :4, 0].round().tolist() == [0, 0, 0, 1]


def test_freq_grows_as_the_band_narrows_and_ignores_noise_and_gain(voice):
    wide, narrow = (indicator("freq", sim.band_limit(voice, RATE, None, hz), voice) for hz in (5_000, 2_500))
    assert narrow > 1.5 * wide > 0
    assert indicator("freq", sim.add_noise(voice, RATE, 20), voice) < 0.1 * wide
    assert indicator("freq", 0.2 * voice, voice) < 0.01 * wide


def test_noise_grows_with_the_noise_and_ignores_filtering(voice):
    soft, loud = (indicator("noise", sim.add_noise(voice, RATE, snr_db), voice) for snr_db in (30, 10))
    assert loud > 2 * soft > 0
    assert indicator("noise", sim.band_limit(voice, RATE, 300, 3_400), voice) < 0.05 * soft


def test_reverb_counts_three_reflections_after_the_direct_sound(voice):
    def with_echoes(*delays_s):
        return voice + sum(0.2 * sim.delay(voice, RATE, delay_s)[: len(voice)] for delay_s in delays_s)

    one, two, three, four = (
        indicator("reverb", with_echoes(*[0.5, 0.38, 0.25, 0.12][:n]), voice) for n in range(1, 5)
    )
    assert 0 < one < two < three
    assert four < 1.1 * three
    assert indicator("reverb", with_echoes(0.03), voice) < 0.1 * one
    assert indicator("reverb", sim.add_noise(voice, RATE, 10), voice) < 0.1 * one
    assert indicator("reverb", 0.1 * with_echoes(0.5), voice) == pytest.approx(one, rel=0.01)


def pitch_loss(degraded, reference, delay_s=None):
    alignment = None if delay_s is None else Alignment(delay_s, 0 * delay_s)
    quality = tqa.ListeningQuality(RATE, align=delay_s is not None)
    return quality.analyze(degraded, reference, alignment=alignment).indicators["pitch_loss"].item()


def test_the_loss_of_pitch_is_the_same_with_and_without_alignment(voice):
    hoarse, in_step = sim.mnru(voice, RATE, 5), torch.zeros(1, -(-len(voice) // 256))
    assert pitch_loss(hoarse, voice) > 0.05
    assert pitch_loss(hoarse, voice) == pytest.approx(pitch_loss(hoarse, voice, in_step), rel=0.02)


def test_a_wavering_estimate_of_the_delay_costs_no_pitch(voice):
    wavering_s = 0.001 * (-1.0) ** torch.arange(-(-len(voice) // 256))
    assert pitch_loss(voice, voice, wavering_s[None]) < 0.01
