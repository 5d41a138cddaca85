"""A CPU leaves out frames that count for nothing, where a GPU keeps them all."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.dsp.selection import select
from tqa_torch.measures.listening_quality.frame_classes import classify_frames, select_speech

RATE = 16_000


@given(st.integers(0, 1_000), st.floats(0, 1))
def test_the_chosen_frames_keep_their_order_and_return_to_their_places(seed, share):
    values = torch.rand(3, 20, 2, generator=torch.Generator().manual_seed(seed))
    is_wanted = values[..., :1] < share
    selection = select(is_wanted)
    chosen = selection.of(values)
    assert torch.equal(chosen[selection.is_chosen[..., 0]], values[is_wanted[..., 0]])
    assert torch.equal(selection.spread(chosen), values * is_wanted)


@given(st.integers(1, 500), st.floats(-60, -10))
def test_a_long_pause_is_left_out_only_if_all_of_it_weighs_nothing(spoken, pause_db):
    power = torch.full((1, 5_000, 1), 10 ** (pause_db / 10))
    power[:, :spoken] = 1
    classes = classify_frames(power, torch.ones_like(power))
    speech = select_speech(classes)
    assert speech.spread(speech.of(classes.active)).sum() > 0.9998 * classes.active.sum()


@pytest.mark.parametrize("revision", [1, 3, 5])
def test_keeping_all_frames_changes_no_score(monkeypatch, revision):
    voices = torch.stack([sim.artificial_voice(RATE, duration_s=2, seed=seed) for seed in range(2)])
    clean = sim.add_noise(torch.cat([voices, 0 * voices, voices.flip(0)], -1), RATE, 45.0)
    degraded = sim.mnru(sim.drift(clean, RATE, 0.98), RATE, 20.0)
    quality = tqa.ListeningQuality(RATE, checkpoint=f"listening-quality-{revision}")
    some = quality.analyze(degraded, clean)
    assert (some.frequency_ratio != 1).any()
    monkeypatch.setattr("tqa_torch.dsp.selection.is_readable", lambda _: False)
    torch.testing.assert_close(quality(degraded, clean), some.score, atol=1e-4, rtol=0)
