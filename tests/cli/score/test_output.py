import json
import os
import shutil
from pathlib import Path

import pandas
import pytest
import soundfile
import torch

import tqa_torch
from tqa_torch.corpus import CorpusError, read_manifest, read_results

READERS = {
    "r.csv": pandas.read_csv,
    "r.jsonl": lambda path: pandas.read_json(path, lines=True),
    "r.parquet": pandas.read_parquet,
}


@pytest.fixture(autouse=True)
def manifest(tqa):
    rows = ["snr10.wav,clean.wav,=1+1,2.5", "gone.wav,clean.wav,<b>x</b>,", "snr30.wav,clean.wav,=1+1,4"]
    Path("m.csv").write_text("\n".join(["degraded,reference,condition,mos", *rows]))


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("name", READERS)
def test_each_format_holds_the_scores_the_indicators_and_the_text(tqa, name):
    assert tqa(f"score m.csv -o {name} --indicators --mode nb").status == 1
    frame, results = READERS[name](name), read_results(name)
    pair = [
        torch.from_numpy(soundfile.read(f"{stem}.wav", dtype="float32")[0]) for stem in ("snr10", "clean")
    ]
    details = tqa_torch.ListeningQuality(16_000, "nb").analyze(*pair)

    assert frame.listening_quality[0] == pytest.approx(details.score.item(), abs=1e-3)
    assert frame.listening_quality.isna().tolist() == frame.problem.notna().tolist() == [False, True, False]
    assert frame.mos.sum() == 6.5
    assert frame.condition[0] == ("'=1+1" if name == "r.csv" else "=1+1")
    assert results.table.texts("condition") == ["=1+1", "<b>x</b>", "=1+1"]
    assert results.scores("listening_quality") == pytest.approx(frame.listening_quality.tolist(), nan_ok=True)
    first = {key: column[0] for key, column in results.indicators("listening_quality").items()}
    assert first == pytest.approx({key: part.item() for key, part in details.indicators.items()}, abs=1e-3)
    assert (results.settings.mode, results.facts["format_version"]) == ("nb", 1)
    assert {path.name for path in Path().glob("*r.*")} == {name, f"{name}.tqa.json"}


def test_parquet_carries_its_facts_within(tqa):
    tqa("score m.csv -o r.parquet")
    Path("r.parquet.tqa.json").unlink()
    facts = read_results("r.parquet").facts
    assert (facts["package_version"], list(facts["measures"])) == (
        tqa_torch.__version__,
        ["listening_quality"],
    )


def test_the_summary_has_each_condition(tqa):
    finished = tqa("score m.csv -o r.csv")
    low, high = pandas.read_csv("r.csv").listening_quality.dropna()
    mean, margin = (low + high) / 2, 12.7062 * (high - low) / 2  # Student's t with one degree of freedom
    conditions = read_results("r.csv").facts["summary"]["listening_quality"]["conditions"]
    expected = {"count": 2, "failed": 0, "mean": mean, "low": mean - margin, "high": mean + margin}
    assert conditions["=1+1"] == pytest.approx(expected, abs=1e-3)
    assert conditions["<b>x</b>"] == {"count": 0, "failed": 1, "mean": None, "low": None, "high": None}
    assert ["=1+1", "2", "0", f"{mean:.3f}"] in [line.split()[:4] for line in finished.out.splitlines()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("m.csv --mode nb", 'mode was "swb" and is now "nb"'),
        ("m.csv --channel 1", "channel was null"),
        ("other.csv", 'input was "m.csv"'),
    ],
)
def test_other_results_are_replaced_only_on_request(tqa, arguments, message):
    shutil.copy("m.csv", "other.csv")
    tqa("score m.csv -o r.csv")
    before = contents()
    refused = tqa(f"score {arguments} -o r.csv")
    assert (refused.status, contents()) == (2, before)
    assert message in refused.err
    assert tqa(f"score {arguments} -o r.csv --overwrite").status == 1
    assert contents() != before


def test_results_are_made_again_unless_the_user_changed_them(tqa):
    assert [tqa(f"score {path} -o r.csv").status for path in ("m.csv", Path("m.csv").resolve())] == [1, 1]
    Path("r.csv").write_text(Path("r.csv").read_text().replace(",2.5,", ",2.6,"))
    assert "--overwrite" in tqa("score m.csv -o r.csv").err
    assert ",2.6," in Path("r.csv").read_text()


def test_good_results_outlive_a_run_that_finds_no_audio(tqa):
    tqa("score m.csv -o r.csv")
    Path("clean.wav").unlink()
    before = contents()
    assert (tqa("score m.csv -o r.csv").status, contents()) == (2, before)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_recognised_under_another_name(tqa, link):
    link("snr30.wav", "r.csv")
    assert "would overwrite the input snr30.wav" in tqa("score m.csv -o r.csv --overwrite").err


@pytest.mark.parametrize("name", ["r.csv.tqa.json", "r.csv.tqa.journal"])
def test_a_stranger_in_the_place_of_a_companion_file_stays(tqa, name):
    Path(name).write_text('{"my": "notes"}\n')
    before = contents()
    assert (tqa("score m.csv -o r.csv --overwrite").status, contents()) == (2, before)


def test_results_in_another_folder_still_find_the_audio(tqa):
    Path("out").mkdir()
    tqa("score m.csv -o out/r.csv")
    assert read_manifest("out/r.csv").paths("degraded")[0] == Path("out/../snr10.wav")


def test_a_later_format_is_refused(tqa):
    Path("m.csv.tqa.json").write_text(json.dumps({"format": "tqa_torch.results", "format_version": 2}))
    with pytest.raises(CorpusError, match="format version 2"):
        read_results("m.csv")
