"""The files come from the program ffmpeg, whose own decoding is the witness."""

import shutil
import socket
import subprocess

import pytest
import soundfile
from scipy.signal import correlate

from tqa_torch.corpus import AudioError, CorpusWarning, RawFormat, read_audio
from tqa_torch.corpus.audio import reading
from tqa_torch.corpus.audio.reading import inspect_audio
from tqa_torch.simulation import artificial_voice

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")

PICTURE = "-f lavfi -i color=s=16x16:r=2:d=4"
ENCODINGS = {
    "a.m4a": "-ac 2 -movflags +faststart",
    "lossless.m4a": "-c:a alac",
    "film.mp4": f"{PICTURE} -c:v mpeg4 -movflags +faststart",
    "film.mkv": f"{PICTURE} -c:v mpeg4 -c:a flac",
    "a.aac": "",
    "a.webm": "-c:a libopus",
    "browser.webm": "-c:a libopus -live 1",
    "a.amr": "-ar 8000 -c:a libopencore_amrnb -b:a 12200",
    "a.awb": "-c:a libvo_amrwbenc -b:a 23850 -f amr",
    "a.gsm": "-ar 8000 -c:a libgsm -f gsm",
    "a.g722": "-f g722",
    "g722.wav": "-c:a g722",
}
STATE_NO_LENGTH = ("browser.webm", "a.g722")


@pytest.fixture
def encode(tmp_path):
    soundfile.write(tmp_path / "voice.wav", artificial_voice(16_000, duration_s=2), 16_000)

    def encode(name, options, source="voice.wav"):
        command = ["ffmpeg", "-nostdin", "-v", "error", "-i", source, *options.split(), name]
        finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        if "Unknown encoder" in finished.stderr:
            pytest.skip(finished.stderr)
        finished.check_returncode()
        return tmp_path / name

    return encode


@pytest.mark.parametrize("name", ENCODINGS)
def test_each_format_is_read_whole_or_found_to_be_cut(encode, name):
    path = encode(name, ENCODINGS[name])
    expected, expected_rate = soundfile.read(encode("decoded.wav", "-ac 1 -c:a pcm_s16le", name))
    samples, rate = read_audio(path, raw=RawFormat(11_025))
    assert (rate, len(samples) / rate) == (expected_rate, pytest.approx(2, abs=0.12))
    assert correlate(samples, expected).max() == pytest.approx(expected @ expected, rel=0.02)
    assert inspect_audio(path).duration_s == pytest.approx(2, abs=0.15)
    if name not in STATE_NO_LENGTH:
        path.write_bytes(path.read_bytes()[: int(0.7 * path.stat().st_size) | 1])
        with pytest.raises(AudioError, match="truncated"):
            read_audio(path)


def test_a_gap_keeps_its_time(encode):
    path = encode("a.webm", "-af aselect=not(between(t\\,0.5\\,1.5)) -c:a libopus")
    with pytest.warns(CorpusWarning, match="gaps"):
        samples, rate = read_audio(path)
    assert len(samples) / rate == pytest.approx(2, abs=0.1)
    assert not samples[round(0.9 * rate) : round(1.3 * rate)].any()


def test_what_cannot_be_heard_has_a_reason(encode, tmp_path):
    (tmp_path / "words.gsm").write_text("no speech" * 33)
    (tmp_path / "words.m4a").write_text("no speech" * 33)
    for path, reason in {
        encode("mute.mp4", f"{PICTURE} -c:v mpeg4 -an"): "no audio track",
        encode("dtx.amr", f"-af apad=pad_dur=1 {ENCODINGS['a.amr']} -dtx 1"): "comfort noise",
        tmp_path / "words.gsm": "no frames of GSM",
        tmp_path / "words.m4a": "no audio format",
    }.items():
        with pytest.raises(AudioError, match=reason):
            read_audio(path)


@pytest.mark.parametrize("is_recognised", [True, False])
def test_a_playlist_opens_no_file_and_no_address(encode, tmp_path, monkeypatch, is_recognised):
    if not is_recognised:
        monkeypatch.setattr(reading, "_PLAYLIST_OPENINGS", ())
    monkeypatch.chdir(tmp_path)
    part = encode("part.aac", "")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/part.aac"
        stream = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{}\n#EXT-X-ENDLIST\n"
        for text in (stream.format(address), stream.format(part), "ffconcat version 1.0\nfile part.aac\n"):
            for path in (tmp_path / "list.m4a", tmp_path / "list.m3u8"):
                path.write_text(text)
                with pytest.raises(AudioError, match="playlist" if is_recognised else "no audio format"):
                    read_audio(path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
