import errno
import os
import wave

import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus import CorpusError, read_audio
from tqa_torch.corpus.audio.writing import check_audio_output, write_audio

RATE = 16_000
TONE = 0.5 * torch.sin(torch.arange(5 * RATE) * 0.2)


@given(
    values=st.lists(st.floats(-1, 1, width=32), min_size=1, max_size=50),
    suffix=st.sampled_from([".wav", ".FLAC", ".aiff"]),
)
def test_lossless_formats_keep_24_bits_up_to_full_scale(tmp_path_factory, values, suffix):
    path, samples = tmp_path_factory.mktemp("audio") / f"a{suffix}", torch.tensor([1.0, -1.0, *values])
    write_audio(path, samples, RATE)
    read, rate = read_audio(path)
    assert rate == RATE
    torch.testing.assert_close(read, samples, atol=2**-22, rtol=0)


@pytest.mark.parametrize(
    ("suffix", "encoding"), [("ogg", "VORBIS"), ("opus", "OPUS"), ("mp3", "MPEG_LAYER_III")]
)
def test_the_extension_names_the_codec(tmp_path, suffix, encoding):
    write_audio(tmp_path / f"a.{suffix}", TONE, RATE)
    assert soundfile.info(tmp_path / f"a.{suffix}").subtype == encoding
    assert read_audio(tmp_path / f"a.{suffix}")[0].std() == pytest.approx(0.5**1.5, rel=0.05)


def test_the_standard_library_reads_two_channels(tmp_path):
    write_audio(tmp_path / "a.wav", torch.stack([TONE, -TONE]).double().requires_grad_(), RATE)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert file.getparams()[:4] == (2, 3, RATE, len(TONE))


def test_wav_holds_samples_beyond_full_scale(tmp_path):
    write_audio(tmp_path / "a.wav", 4 * TONE, RATE)
    assert torch.equal(read_audio(tmp_path / "a.wav")[0], 4 * TONE)


@pytest.mark.parametrize(
    ("name", "samples", "rate", "cause"),
    [
        ("a.flac", 4 * TONE, RATE, "would clip: its peak is 6 dB above"),
        ("a.wav", TONE / 0, RATE, "NaN or infinite"),
        ("a.wav", TONE.short(), RATE, "got torch.int16"),
        ("a.wav", TONE[:0], RATE, r"shape \(0,\)"),
        ("a.txt", TONE, RATE, "must end in one of .wav"),
        ("a.opus", TONE, 44_100, "at 44100 Hz"),
        ("a.flac", torch.zeros(9, 100), RATE, "cannot be written as FLAC"),
    ],
)
def test_a_refusal_names_its_cause_and_keeps_the_older_file(tmp_path, name, samples, rate, cause):
    (tmp_path / name).write_bytes(b"older")
    with pytest.raises(CorpusError, match=cause):
        write_audio(tmp_path / name, samples, rate)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"older"]


def test_a_full_disk_keeps_the_older_file(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.wav").write_bytes(b"older")
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(CorpusError, match="No space left"):
        write_audio(tmp_path / "a.wav", TONE, RATE)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"older"]


def test_the_place_is_checked_ahead(tmp_path):
    (tmp_path / "folder.wav").mkdir()
    with pytest.raises(CorpusError, match="is a folder"):
        check_audio_output(tmp_path / "folder.wav", 16_000)
    with pytest.raises(CorpusError, match="folder does not exist"):
        check_audio_output(tmp_path / "missing" / "a.wav", 16_000)
