import tracemalloc
import warnings

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus import CorpusWarning, read_audio
from tqa_torch.corpus.audio import reading
from tqa_torch.corpus.audio.channels import mix_down
from tqa_torch.simulation import artificial_voice

VOICE, OTHER = (artificial_voice(16_000, duration_s=2, seed=seed).numpy() for seed in (0, 1))
HISS = np.random.default_rng(0).normal(0, 1e-4, len(VOICE)).astype(np.float32)
FILLINGS = {"same": VOICE, "inverted": -VOICE, "zero": 0 * VOICE, "hiss": HISS, "offset": 0 * VOICE + 0.2}


def mixed(*channels):
    return mix_down(lambda: np.array_split(np.stack(channels, 1), 3))


@given(st.lists(st.sampled_from(list(FILLINGS)), min_size=1, max_size=7), st.integers(0, 7))
def test_empty_and_inverted_channels_leave_the_mono_signal(fillings, position):
    fillings.insert(position, "same")
    mono, notes = mixed(*map(FILLINGS.get, fillings))
    first = next(name for name in fillings if name in ("same", "inverted"))
    np.testing.assert_allclose(mono, FILLINGS[first], atol=1e-6)
    assert bool(notes) == (set(fillings) != {"same"})


def test_two_talkers_are_averaged_with_a_note():
    mono, notes = mixed(VOICE, OTHER)
    np.testing.assert_allclose(mono, (VOICE + OTHER) / 2, atol=1e-7)
    assert notes == ["has 2 channels that differ: the mean of 1 and 2 is used"]


@pytest.mark.parametrize("lag", [2, 8, 30, 100])
def test_a_mean_that_would_be_a_comb_filter_is_not_taken(lag):
    mono, notes = mixed(0.8 * np.roll(VOICE, lag), VOICE)
    np.testing.assert_array_equal(mono, VOICE)
    assert "would cancel" in notes[0]


def test_a_bad_sample_is_not_hidden_with_its_channel():
    assert np.isnan(mixed(VOICE, np.where(np.arange(len(VOICE)) == 9, np.nan, 0))[0][9])


@pytest.mark.parametrize("kept_blocks", [10**9, 1])
def test_the_centre_of_a_surround_file_is_read_with_a_warning(tmp_path, monkeypatch, kept_blocks):
    monkeypatch.setattr(reading, "_MOST_KEPT_BLOCKS", kept_blocks)
    monkeypatch.setattr(reading, "_BLOCK_SAMPLES", 30_000)
    soundfile.write(tmp_path / "a.wav", VOICE[:, None] * [0, 0, 1, 0, 0, 0], 16_000, "FLOAT")
    with pytest.warns(CorpusWarning, match="channel 3 is used, as 1, 2, 4, 5 and 6 hold next to nothing"):
        np.testing.assert_array_equal(read_audio(tmp_path / "a.wav")[0], VOICE)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not read_audio(tmp_path / "a.wav", channel=1)[0].any()


@pytest.mark.parametrize("channels", [1, 2])
def test_reading_a_long_file_takes_little_more_than_its_mono_samples(tmp_path, monkeypatch, channels):
    monkeypatch.setattr(reading, "_MOST_KEPT_BLOCKS", 2)
    monkeypatch.setattr(reading, "_BLOCK_SAMPLES", 20_000)
    soundfile.write(tmp_path / "a.wav", np.resize(VOICE, 1_000_000)[:, None] * np.ones(channels), 16_000)
    tracemalloc.start()
    try:
        samples, _ = read_audio(tmp_path / "a.wav")
        assert samples.nbytes < tracemalloc.get_traced_memory()[1] < 1.5 * samples.nbytes
    finally:
        tracemalloc.stop()
