"""The reference anywhere in a recording, or nowhere."""

import copy
import pickle

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.nn.functional import pad

import tqa_torch as tqa
from tests.alignment.test_aligner import RATE, SPEECH, VOICE, delays, with_new_phases
from tests.closeness import near
from tqa_torch import simulation as sim
from tqa_torch.alignment import Aligner, Alignment
from tqa_torch.corpus import read_audio, read_manifest
from tqa_torch.dsp.batch import pad_signals
from tqa_torch.dsp.resampling import resample

OTHER = sim.artificial_voice(RATE, duration_s=8, seed=5)
NOISY = sim.add_noise(VOICE, RATE, 25)
MEASURES = [tqa.ListeningQuality, tqa.QABE, tqa.NoiseIntrusiveness]


@settings(max_examples=8)
@given(st.integers(-40 * RATE, 40 * RATE))
def test_any_delay_is_found_to_the_sample(shift):
    found = delays(pad(NOISY, (max(shift, 0), 0)), pad(VOICE, (max(-shift, 0), 0)))
    assert ((found * RATE).round() == shift).all()


@pytest.mark.parametrize(
    ("change", "snr_db"),
    [
        (with_new_phases, 30),
        (torch.neg, -10),
        (lambda signal: sim.time_scale(signal, RATE, 1.03), 30),
        (lambda signal: sim.jump(signal, RATE, 4.0, 0.2), 30),
    ],
)
def test_it_is_found_among_other_speech(change, snr_db):
    recording = torch.cat([OTHER, OTHER.flip(0), change(VOICE), OTHER])
    found = Aligner(RATE).find(sim.add_noise(recording, RATE, snr_db), VOICE)
    assert found.reference_found.item()
    assert (found.delay_s[0, SPEECH] - 16.1).abs().quantile(0.9) < 0.15


@pytest.mark.parametrize("delay_s", [0.2, 11])
def test_the_right_round_of_looped_speech_is_found(delay_s):
    looped = VOICE[: 5 * RATE].repeat(8)
    found = delays(sim.add_noise(sim.delay(looped, RATE, delay_s), RATE, 10), looped)
    assert (found - delay_s).abs().max() < 0.001


@pytest.mark.parametrize("build", MEASURES)
def test_no_delay_changes_the_score_in_any_batch(build):
    measure, hiss = build(RATE), 1e-4 * sim.coloured_noise((5 * RATE,), RATE)
    recordings = [NOISY, torch.cat([hiss, NOISY]), torch.cat([OTHER, NOISY, OTHER]), NOISY]
    references = [VOICE, VOICE, VOICE, pad(VOICE, (6 * RATE, 0))]
    degraded, reference = (pad_signals(part) for part in (recordings, references))
    details = measure.analyze(degraded.samples, reference.samples, degraded.lengths, reference.lengths)
    assert details.reference_found.all()
    assert details.score.tolist() == near([measure(NOISY, VOICE).item()] * 4, abs=0.05)
    assert details.score[1] == near(measure(recordings[1], VOICE), abs=1e-3)


@pytest.mark.parametrize("build", MEASURES)
def test_a_missing_reference_is_told(build):
    noise = 0.05 * sim.coloured_noise(VOICE.shape, RATE)
    degraded = torch.stack([OTHER, noise, 0 * VOICE, NOISY, torch.nan * VOICE])
    details = build(RATE).analyze(degraded, VOICE.expand_as(degraded))
    assert details.reference_found.tolist() == [False, False, False, True, True]
    assert details.problem[:4] == [None] * 4
    if build is not tqa.NoiseIntrusiveness:
        assert details.score[:3].max() < 1.5
    assert build(RATE, align=False).analyze(OTHER, VOICE).reference_found.item()


def test_an_alignment_is_still_a_pair():
    found = Aligner(RATE).find(OTHER, VOICE)
    delay_s, jump_s = found
    for twin in (copy.deepcopy(found), pickle.loads(pickle.dumps(found))):
        assert twin.reference_found.tolist() == [False]
    assert tqa.QABE(RATE).analyze(OTHER, VOICE, alignment=Alignment(delay_s, jump_s)).reference_found.item()


@pytest.mark.parametrize("name", ["rated/genspeech_lpcnet", "systems/masksr", "systems/stable_codec"])
def test_generative_systems_are_found_and_other_sentences_are_not(data_dir, name):
    manifest = read_manifest(data_dir / name / "manifest.csv")
    degraded, references = (manifest.paths(column)[::9] for column in ("degraded", "reference"))

    def is_found(*paths):
        signals = (resample(*read_audio(path), 8_000) for path in paths)
        return Aligner(8_000).find(*signals).reference_found.item()

    assert all(map(is_found, degraded, references))
    assert not any(is_found(path, data_dir / "speech/vctk/nsd_f1.flac") for path in degraded)
