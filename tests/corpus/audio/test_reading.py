import os
import shutil
import struct
import subprocess
import wave

import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus import AudioError, RawFormat, read_audio
from tqa_torch.corpus.audio.reading import inspect_audio
from tqa_torch.dsp.checks import MAX_DURATION_S

TONE = 0.5 * np.sin(2 * np.pi * 440 * np.arange(8000) / 8000)


def write_pcm(path, frames, rate=8000):
    """With the standard library, so that soundfile is not its own witness."""
    frames = np.asarray(frames, dtype="<i2").reshape(len(frames), -1)
    with wave.open(str(path), "wb") as file:
        file.setparams((frames.shape[1], 2, rate, 0, "NONE", ""))
        file.writeframes(frames.tobytes())
    return path


def test_full_scale_is_one(tmp_path):
    samples, rate = read_audio(write_pcm(tmp_path / "a.wav", [-32768, 16384, 0], rate=11_025))
    assert (samples.tolist(), samples.dtype, rate) == ([-1.0, 0.5, 0.0], torch.float32, 11_025)


@pytest.mark.parametrize(
    ("name", "subtype", "step"),
    [
        ("a.wav", "PCM_U8", 2**-7),
        ("a.wav", "PCM_24", 2**-22),
        ("a.wav", "DOUBLE", 2**-23),
        ("a.wav", "ALAW", 2**-5),
        ("a.flac", "PCM_16", 2**-15),
        ("a.aiff", "PCM_32", 2**-23),
        ("a.ogg", "VORBIS", 0.1),
    ],
)
def test_formats_give_the_same_samples(tmp_path, name, subtype, step):
    soundfile.write(tmp_path / name, TONE, 8000, subtype)
    np.testing.assert_allclose(read_audio(tmp_path / name)[0], TONE, atol=step)


def test_channels_are_averaged_unless_one_is_chosen(tmp_path):
    stereo = write_pcm(tmp_path / "stereo.wav", [[16384, 8192]])
    assert [read_audio(stereo, channel=channel)[0].item() for channel in (None, 1, 2)] == [0.375, 0.5, 0.25]
    assert read_audio(write_pcm(tmp_path / "mono.wav", [8192]), channel=2)[0].item() == 0.25
    for channel in (0, 3):
        with pytest.raises(AudioError, match=f"no channel {channel}"):
            read_audio(stereo, channel=channel)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda content: b"", "is empty"),
        (lambda content: b"some words, not sound" * 9, "no audio format"),
        (lambda content: content[:1000], "truncated"),
        (lambda content: content[:24] + struct.pack("<I", 7) + content[28:], "rate of 7 Hz"),
    ],
)
def test_damaged_files_have_a_reason(tmp_path, damage, reason):
    path = write_pcm(tmp_path / "a.wav", TONE * 32767)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(AudioError, match=reason):
        read_audio(path)


def test_what_is_no_recording_has_a_reason(tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(100))
    for name, reason in {
        "gone.wav": "not found",
        ".": "folder",
        "a.raw": "no header",
        "x" * 999: "not found",
    }.items():
        with pytest.raises(AudioError, match=reason):
            read_audio(tmp_path / name)


def test_an_overlong_file_is_refused_undecoded(tmp_path, monkeypatch):
    path = write_pcm(tmp_path / "a.wav", np.zeros(1000 * (MAX_DURATION_S + 1), "<i2"), rate=1000)
    monkeypatch.delattr(soundfile.SoundFile, "read")
    with pytest.raises(AudioError, match="over the limit"):
        read_audio(path)


def test_a_name_that_is_not_utf8(tmp_path):
    try:
        path = write_pcm(tmp_path / os.fsdecode(b"caf\xe9.wav"), [16384])
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    assert read_audio(path)[0].item() == 0.5


def wav_bytes(payload, code, bits, *, extensible=False, before=b"", after=b""):
    """By the RIFF specification, so that soundfile is not its own witness."""
    layout = struct.pack("<HHIIHH", 0xFFFE if extensible else code, 1, 8000, 1000 * bits, bits // 8, bits)
    if extensible:
        layout += struct.pack("<HHIH", 22, bits, 4, code) + bytes.fromhex("000000001000800000aa00389b71")
    body = b"WAVE" + chunk(b"fmt ", layout) + before + chunk(b"data", payload) + after
    return chunk(b"RIFF", body)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(
    ("code", "bits", "payload", "expected"),
    [
        (1, 8, b"\x00\xc0", [-1, 0.5]),
        (1, 24, b"\x00\x00\x80\x00\x00\x40", [-1, 0.5]),
        (1, 32, struct.pack("<2i", -(2**31), 2**30), [-1, 0.5]),
        (3, 32, struct.pack("<2f", -1.5, 0.5), [-1.5, 0.5]),
        (6, 8, b"\x2a\xd5", [-4032 / 4096, 1 / 4096]),  # ITU-T G.711, tables 1 and 2
        (7, 8, b"\x00\xff", [-8031 / 8192, 0]),
    ],
)
def test_wav_encodings_have_their_standard_values(tmp_path, code, bits, payload, expected, extensible):
    (tmp_path / "a.wav").write_bytes(wav_bytes(payload, code, bits, extensible=extensible))
    assert read_audio(tmp_path / "a.wav")[0].tolist() == expected


@pytest.mark.parametrize("stated", [0, 1000, 0x7FFF_F000, 0x7FFF_FFFF, 0xFFFF_FFFF])
def test_a_header_that_was_never_finished_loses_no_sample(tmp_path, stated):
    path = write_pcm(tmp_path / "a.wav", TONE * 32767)
    content = bytearray(path.read_bytes())
    content[4:8], content[40:44] = struct.pack("<I", min(stated + 36, 2**32 - 1)), struct.pack("<I", stated)
    path.write_bytes(content)
    np.testing.assert_allclose(read_audio(path)[0], TONE, atol=1e-4)
    assert inspect_audio(path) == (8000, 1.0, 1)


@pytest.mark.parametrize("riff_too", [False, True])
@pytest.mark.parametrize("excess", [4, 7, 36, 44, 46, 2000])
def test_a_header_that_counts_itself_is_told_from_a_cut(tmp_path, excess, riff_too):
    path = write_pcm(tmp_path / "a.wav", TONE * 32767)
    content = bytearray(path.read_bytes())
    content[4:8] = struct.pack("<I", 16_036 + excess * riff_too)
    content[40:44] = struct.pack("<I", 16_000 + excess)
    path.write_bytes(content)
    if excess <= 44:
        np.testing.assert_allclose(read_audio(path)[0], TONE, atol=1e-4)
    else:
        with pytest.raises(AudioError, match=f"truncated: it holds 16000 of the {16_000 + excess} bytes"):
            read_audio(path)


@pytest.mark.parametrize("name", ["rf64.wav", "a.w64", "a.aiff", "a.au", "a.sph"])
def test_other_headers_may_overstate_as_much(tmp_path, name):
    soundfile.write(path := tmp_path / name, TONE, 8000, **CONTAINERS[name])
    path.write_bytes(path.read_bytes()[:-44])
    np.testing.assert_allclose(read_audio(path)[0], TONE[:-22], atol=1e-4)


@pytest.mark.parametrize("trailer", [chunk(b"LIST", b"INFO" + b"x" * 99), b"TAG" + b"x" * 125, bytes(500)])
def test_tags_and_filler_are_not_taken_for_samples(tmp_path, trailer):
    (tmp_path / "a.wav").write_bytes(
        wav_bytes(b"\x00\x40" * 50, 1, 16, before=chunk(b"bext", b"odd")) + trailer
    )
    assert read_audio(tmp_path / "a.wav")[0].tolist() == [0.5] * 50


CONTAINERS = {
    "rf64.wav": {"format": "RF64"},
    "a.w64": {},
    "a.aiff": {},
    "a.au": {},
    "a.sph": {"format": "NIST"},
    "a.flac": {},
    "a.ogg": {},
    "a.opus": {"format": "OGG", "subtype": "OPUS"},
    "a.mp3": {},
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_each_container_is_read_whole_or_found_to_be_cut(tmp_path, name):
    path, sweep = tmp_path / name, 0.5 * np.sin(np.linspace(10, 100, 40_000) ** 2)
    soundfile.write(path, sweep, 8000, **CONTAINERS[name])
    samples, rate = read_audio(path)
    assert (len(samples), rate) == (len(sweep), 8000)
    assert np.corrcoef(samples, sweep)[0, 1] > 0.99
    content = path.read_bytes()
    for share in (0.3, 0.6, 0.99):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(AudioError, match="truncated"):
            read_audio(path)


@pytest.mark.parametrize("name", [*CONTAINERS, "a.wav"])
@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_header_gives_samples_or_a_reason(tmp_path_factory, name, changes):
    path = tmp_path_factory.getbasetemp() / name
    soundfile.write(path, TONE, 8000, **CONTAINERS.get(name, {}))
    content = bytearray(path.read_bytes())
    for position, byte in changes:
        content[position] = byte
    path.write_bytes(content)
    try:
        outcome = read_audio(path)[0]
    except AudioError as error:
        outcome = error.reason
    assert len(outcome)


def sphere_bytes(coding, payload):
    fields = "channel_count -i 1\nsample_rate -i 16000\nsample_n_bytes -i 2\nsample_byte_format -s2 10\n"
    header = (
        f"NIST_1A\n   1024\n{fields}sample_count -i 2\nsample_coding -s{len(coding)} {coding}\nend_head\n"
    )
    return header.encode().ljust(1024) + payload


def test_sphere_is_read_under_the_name_that_timit_gives_it(tmp_path):
    path = tmp_path / "SA1.WAV"
    path.write_bytes(sphere_bytes("pcm", struct.pack(">2h", 16384, -8192)))
    assert read_audio(path)[0].tolist() == [0.5, -0.25]
    path.write_bytes(sphere_bytes("pcm,embedded-shorten-v2.00", b"ajkg"))
    with pytest.raises(AudioError, match="sph2pipe"):
        read_audio(path)


@pytest.mark.parametrize(
    ("raw", "content", "expected"),
    [
        (RawFormat(8000), struct.pack("<2h", -1, 16384), [-(2**-15), 0.5]),
        (RawFormat(8000, "s16be"), struct.pack(">2h", -8192, 16384), [-0.25, 0.5]),
        (RawFormat(8000, "f32le", 2), struct.pack("<2f", 0.25, 0.75), [0.5]),
        (RawFormat(8000, "mulaw"), b"\xff\x80", [0, 8031 / 8192]),
    ],
)
def test_headerless_samples_are_read_as_stated(tmp_path, raw, content, expected):
    (tmp_path / "a.pcm").write_bytes(content)
    samples, rate = read_audio(tmp_path / "a.pcm", raw=raw)
    assert (samples.tolist(), rate) == (expected, 8000)


def test_a_stated_rate_overrules_no_header_and_excuses_no_damage(tmp_path):
    assert read_audio(write_pcm(tmp_path / "a.raw", [1, 2], 11_025), raw=RawFormat(8000))[1] == 11_025
    (tmp_path / "a.wav").write_text("no sound here at all")
    with pytest.raises(AudioError, match="no audio format"):
        read_audio(tmp_path / "a.wav", raw=RawFormat(8000))


def test_a_small_file_that_claims_hours_is_refused_undecoded(tmp_path, monkeypatch):
    soundfile.write(path := tmp_path / "a.flac", TONE, 8000)
    content = path.read_bytes()
    path.write_bytes(content[:22] + struct.pack(">I", 8000 * 3600 * 5) + content[26:])  # RFC 9639, 8.2
    monkeypatch.delattr(soundfile.SoundFile, "read")
    with pytest.raises(AudioError, match=r"lasts 300\.0 minutes"):
        read_audio(path)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
@pytest.mark.parametrize(
    "options",
    ["-f wav", "-f wav -rf64 always", "-f flac", "-f aiff", "-f au", "-f ogg", "-f opus", "-q:a 2 -f mp3"],
)
def test_what_ffmpeg_wrote_to_a_pipe_is_read_to_its_end(tmp_path, options):
    # Noise and then silence, so that the first frames' bit rate misleads about the length.
    loud_start = np.concatenate([np.random.default_rng(0).normal(0, 3000, 16_000), np.zeros(32_000)])
    source = write_pcm(tmp_path / "source.wav", loud_start, 16_000)
    command = ["ffmpeg", "-nostdin", "-i", source, *options.split(), "-"]
    (tmp_path / "piped").write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    samples, rate = read_audio(tmp_path / "piped")
    assert 3 <= len(samples) / rate < 3.15
