from dataclasses import replace

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.resampling import resample
from tqa_torch.dsp.spectra import power
from tqa_torch.enhancement import PRESETS, EnhancerSettings

RATE = 16_000
presets = pytest.mark.parametrize("preset", PRESETS)


def level_db(signal):
    return decibels(signal.square().mean(-1))


def error_db(signal, expected):
    """Of the worst item."""
    return (level_db(signal - expected) - level_db(expected)).max().item()


def enhance(far_end, near_end, control="joint", **options):
    return tqa.JointEnhancer(RATE, control, **options)(far_end, near_end)


@presets
@pytest.mark.parametrize("control", ["joint", "concatenated"])
def test_with_no_near_end_noise_it_is_plain_noise_reduction(speech, far_end, preset, control):
    reduced = enhance(far_end, 0 * far_end, "noise_reduction", preset=preset)
    torch.testing.assert_close(
        enhance(far_end, 0 * far_end, control, preset=preset), reduced, atol=1e-5, rtol=0
    )
    assert (level_db(reduced - speech) < level_db(far_end - speech) - 2).all()


@presets
def test_with_no_far_end_noise_it_is_plain_listening_enhancement(speech, near_end, preset):
    joint, alone = (
        tqa.JointEnhancer(RATE, name, preset=preset) for name in ("joint", "listening_enhancement")
    )
    expected = alone(speech, near_end, far_end_noise=0 * speech)
    assert (level_db(expected) > level_db(speech) + 3).all()
    assert error_db(joint(speech, near_end, far_end_noise=0 * speech), expected) < -60
    assert error_db(joint(speech, near_end), alone(speech, near_end)) < -20


def test_with_no_noise_at_all_the_speech_passes_in_step(speech):
    torch.testing.assert_close(
        enhance(speech, 0 * speech, "listening_enhancement"), speech, atol=1e-6, rtol=0
    )
    assert error_db(enhance(speech, 0 * speech), speech) < -25


@pytest.mark.parametrize(("far_noise_db", "speech_db", "noise_db"), [(-30, 10, -20), (-5, 5, 0)])
def test_the_waveform_meets_eq_21(far_noise_db, speech_db, noise_db):
    """Steady white signals, which no Wiener filter can part, 10 dB below the near end."""
    speech, far_noise, near_end = 0.001 * sim.coloured_noise((3, 10 * RATE), RATE)
    speech, far_noise = speech * 10 ** (-10 / 20), far_noise * 10 ** ((far_noise_db - 10) / 20)
    enhancer = tqa.JointEnhancer(RATE, preset=replace(PRESETS["paper"], snr_floor_db=20))
    details = enhancer.analyze(speech + far_noise, near_end, far_end_noise=far_noise)

    def band_levels_db(signal):
        stages = enhancer.processor
        return decibels(stages.scale * stages.bands(power(stages.transform(signal))[200:].mean(0)))

    disturbance_db = enhancer.processor.masking(band_levels_db(near_end))
    for part, expected_db in ((speech, speech_db), (far_noise, noise_db)):
        above_db = band_levels_db(enhancer.apply_gain(part, details.gain)) - disturbance_db
        assert above_db.tolist() == pytest.approx([expected_db] * 21, abs=1)


def test_far_end_noise_alone_is_not_amplified(far_noise, near_end):
    assert (level_db(enhance(far_noise, near_end)) < level_db(far_noise) - 6).all()
    assert not enhance(0 * far_noise, near_end).any()


def test_noise_after_digital_silence_does_not_pass_for_speech(far_noise, near_end):
    muted = torch.nn.functional.pad(far_noise, (2 * RATE, 0)).repeat(1, 2)
    assert (level_db(enhance(muted, near_end)) < level_db(muted) - 6).all()


def test_the_gain_does_not_creep_up_in_a_long_pause(speech, near_end):
    far_end = torch.nn.functional.pad(speech[0], (0, 20 * RATE))
    far_end += 0.002 * sim.coloured_noise(far_end.shape, RATE, colour="pink")
    gain_db = tqa.JointEnhancer(RATE).analyze(far_end, near_end[0]).band_gain_db.mean(-1)
    assert gain_db[250] > 6
    assert gain_db[-1].item() == pytest.approx(gain_db[250].item(), abs=1)


def test_the_gain_follows_the_near_end(speech, near_end):
    noise = torch.cat([0.01 * near_end[0], near_end[1], 0.01 * near_end.flatten().repeat(2)])
    gain_db = tqa.JointEnhancer(RATE).analyze(speech[0].repeat(8), noise).band_gain_db.mean(-1)
    assert gain_db[180] < 0.5 < 6 < gain_db[370]
    assert gain_db[-1] < 0.5


def test_a_near_end_that_ends_early_keeps_its_level(far_end, near_end):
    expected = enhance(far_end, near_end)
    assert error_db(enhance(far_end, near_end[:, :RATE]), expected) < -25
    assert torch.equal(enhance(far_end, near_end.repeat(1, 2)), expected)


@pytest.mark.parametrize("start", [4_095, 20_000])
def test_it_looks_no_further_ahead_than_its_latency(far_end, near_end, start):
    changed = torch.stack([far_end, near_end])
    changed[..., start:] *= 30
    differs = (enhance(*changed) != enhance(far_end, near_end)).any(0)
    assert start - tqa.JointEnhancer(RATE).stream().latency < differs.nonzero()[0] <= start


@presets
@pytest.mark.parametrize("control", ["joint", "concatenated", "noise_reduction", "listening_enhancement"])
@pytest.mark.parametrize("limit_db", [75, 150])
def test_the_output_is_limited(speech, near_end, preset, control, limit_db):
    clicks = speech[0].index_fill(0, torch.arange(0, 48_000, 5_003), 100)
    far_end = torch.stack([speech[0], 50 * speech[1], speech[2].sign(), clicks])
    output = enhance(
        far_end, 50 * near_end[0].expand(4, -1), control, preset=preset, max_level_db_spl=limit_db
    )
    assert 0.05 < output.abs().max() <= 10 ** (-1 / 20) + 1e-5
    assert level_db(output.unfold(-1, RATE // 2, 500)).max() + 99 <= limit_db + 0.2


def test_the_details_explain_the_output(speech, far_noise, far_end, near_end):
    enhancer, index = tqa.JointEnhancer(RATE), tqa.SpeechIntelligibilityIndex(RATE)
    details = enhancer.analyze(far_end, near_end)
    assert torch.equal(details.output, enhancer(far_end, near_end))
    played_speech, played_noise = (enhancer.apply_gain(part, details.gain) for part in (speech, far_noise))
    torch.testing.assert_close(played_speech + played_noise, details.output, atol=1e-5, rtol=0)
    before, after = index(speech, far_noise + near_end), index(played_speech, played_noise + near_end)
    assert (after > before + 0.1).all()
    torch.testing.assert_close(details.sii_before, before, atol=0.04, rtol=0)
    torch.testing.assert_close(details.sii_after, after, atol=0.08, rtol=0)


@pytest.mark.parametrize("rate", [22_050, 44_101, 192_000])
def test_the_rate_of_the_same_sound_hardly_matters(far_end, near_end, rate):
    both = sim.band_limit(torch.stack([far_end[0], near_end[0]]), RATE, None, 7_000)
    output = resample(tqa.JointEnhancer(rate)(*resample(both, RATE, rate)), rate, RATE)
    assert error_db(output[:48_000], enhance(*both)) < -20


@pytest.mark.parametrize("size", [0, 1, 255, 256, 513])
def test_any_length_is_played(size):
    signal = torch.full((2, size), 0.1)
    details = tqa.JointEnhancer(8_000).analyze(signal, signal)
    assert details.output.shape == (2, size)
    assert details.output.isfinite().all()
    assert details.sii_after.isfinite().all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"control": "both"}, ValueError, "joint, concatenated.*'both'"),
        ({"preset": {"shaping": 1}}, ValueError, "default, paper or an EnhancerSettings"),
        ({"max_level_db_spl": -6}, ValueError, "max_level_db_spl must be from 20 to 150"),
        ({"max_level_db_spl": None}, TypeError, "max_level_db_spl must be a number"),
        ({"full_scale_db_spl": 0}, ValueError, "full_scale_db_spl"),
    ],
)
def test_wrong_arguments_are_named(options, error, words):
    with pytest.raises(error, match=words):
        tqa.JointEnhancer(RATE, **options)


def test_wrong_settings_and_parts_are_named(far_end, far_noise, near_end):
    enhancer = tqa.JointEnhancer(RATE)
    with pytest.raises(ValueError, match="shaping must be from 0 to 1; got nan"):
        EnhancerSettings(shaping=torch.nan)
    with pytest.raises(ValueError, match=r"far_end_noise.*\(3, 48000\).*\(3, 900\)"):
        enhancer(far_end, near_end, far_end_noise=far_noise[:, :900])
    with pytest.raises(ValueError, match="shaped like the far end"):
        enhancer.apply_gain(far_noise[0], enhancer.analyze(far_end, near_end).gain)
    spoilt = far_noise * torch.tensor([[1], [torch.nan], [1]])
    codes = enhancer.analyze(far_end, near_end, far_end_noise=spoilt).problem_code
    assert codes.tolist() == [0, tqa.Problem.NOISE_NON_FINITE, 0]
