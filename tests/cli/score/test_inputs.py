import json
import shutil
from pathlib import Path

import pytest
import soundfile
from scipy.signal import resample_poly

from tqa_torch import ListeningQuality
from tqa_torch.corpus.scoring import decoding, pipeline
from tqa_torch.corpus.scoring.batching import ON_CPU


def scores(rows):
    return [float(row["listening_quality"]) for row in rows]


@pytest.fixture
def expected(tqa):
    Path("m.csv").write_text("degraded,reference\nsnr10.wav,clean.wav\nsnr30.wav,clean.wav\n")
    return scores(tqa("score m.csv").rows)


def test_files_with_no_partner_are_listed_on_both_sides(tqa):
    for source, target in {
        "snr20": "d/Take.WAV",
        "snr0": "d/b.wav",
        "clean": "r/take.flac",
        "late": "r/c.wav",
    }.items():
        Path(target).parent.mkdir(exist_ok=True)
        soundfile.write(target, *soundfile.read(f"{source}.wav"))
    finished = tqa("score d -r r -o r.csv")
    for text in ("no reference for d/b.wav", "no degraded file for r/c.wav", "scored 1 of 2"):
        assert text in finished.err
    assert json.loads(Path("r.csv.tqa.json").read_text())["unpaired_references"] == ["r/c.wav"]


def test_kaldi_lists_are_paired_by_utterance_and_no_command_is_run(tqa, expected):
    Path("noisy").mkdir()
    shutil.copy("snr30.wav", "with space.wav")
    Path("noisy/wav.scp").write_text(
        "a snr10.wav\nb\twith space.wav\nc touch ran; cat snr0.wav |\nd snr0.wav\n"
    )
    Path("wav.scp").write_text("e clean.wav\nc clean.wav\nb clean.wav\na clean.wav\n")
    finished = tqa("score noisy/wav.scp -r wav.scp")
    *paired, command, lone = finished.rows
    assert [row["utterance"] for row in finished.rows] == ["a", "b", "c", "d"]
    assert scores(paired) == pytest.approx(expected, abs=1e-3)
    assert "is a command" in command["problem"]
    assert not Path("ran").exists()
    assert "no reference named d" in lone["problem"]
    assert "no degraded file for e" in finished.err


@pytest.mark.parametrize(
    ("content", "message"), [("a x.wav\na y.wav", "line 2: the utterance a"), ("\nx.wav", "line 2 must hold")]
)
def test_mistakes_in_a_kaldi_list_name_the_line(tqa, content, message):
    Path("wav.scp").write_text(content)
    finished = tqa("score wav.scp -r clean.wav")
    assert finished.status == 2
    assert message in finished.err


def test_headerless_files_need_their_rate(tqa, expected):
    soundfile.read("snr10.wav", dtype="float32")[0].tofile("a.raw")
    assert "--raw-rate" in tqa("score a.raw -r clean.wav").err
    (row,) = tqa("score a.raw -r clean.wav --raw-rate 16000 --raw-encoding f32le -o -").rows
    assert scores([row]) == pytest.approx(expected[:1], abs=1e-3)


def test_the_rate_of_the_reference_hardly_matters(tqa, expected):
    soundfile.write("clean.wav", resample_poly(soundfile.read("clean.wav")[0], 441, 160), 44_100, "FLOAT")
    assert scores(tqa("score m.csv").rows) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("flags", ["--workers 0 --batch-memory 0.001", "--workers 3"])
def test_workers_and_batches_change_no_score(tqa, expected, flags):
    assert scores(tqa(f"score m.csv {flags}").rows) == pytest.approx(expected, abs=1e-3)


def test_quality_gates(tqa, expected):
    low, high = expected
    mean = (low + high) / 2
    limits = [("below", low), ("below", low + 0.01), ("mean-below", mean - 0.01), ("mean-below", mean + 0.01)]
    runs = [tqa(f"score m.csv --fail-{gate} {limit}") for gate, limit in limits]
    assert [finished.status for finished in runs] == [0, 1, 0, 1]
    assert "snr10.wav has listening_quality" in runs[1].err
    assert scores(runs[1].rows) == expected
    assert tqa("score m.csv --fail-below nan").status == 2


def test_a_file_that_would_get_the_process_killed_is_a_row_with_a_reason(tqa, monkeypatch):
    soundfile.write("long.wav", soundfile.read("snr20.wav")[0].repeat(4), 16_000)
    Path("m.csv").write_text("degraded,reference\nlong.wav,clean.wav\nsnr20.wav,clean.wav\n")
    monkeypatch.setattr(pipeline, "fatal_memory_gb", lambda device: ON_CPU.gb([16_000], 2))
    long, short = tqa("score m.csv --batch-memory 0.001").rows
    assert ("--batch-memory 1" in long["problem"], short["problem"]) == (True, "")
    assert tqa("score m.csv --batch-memory 1").status == 0


def test_a_long_pair_is_read_in_its_turn_and_reaches_the_measure_uncopied(tqa, monkeypatch):
    events, read, analyze = [], decoding.read_recording, ListeningQuality.analyze

    def reading(*given, **named):
        events.append((found := read(*given, **named)).samples)
        return found

    def analyzing(measure, *signals, **named):
        assert [signal.data_ptr() for signal in signals] == [samples.data_ptr() for samples in events]
        events.clear()
        return analyze(measure, *signals, **named)

    monkeypatch.setattr(decoding, "read_recording", reading)
    monkeypatch.setattr(ListeningQuality, "analyze", analyzing)
    Path("m.csv").write_text("degraded\nsnr10.wav\nsnr20.wav\n")
    assert tqa("score m.csv -r clean.wav --no-align --batch-memory 0.001 --workers 2").status == 0
    assert not events
