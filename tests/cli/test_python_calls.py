"""Each command's Python call does what the command does, and prints nothing."""

import json
import math
from pathlib import Path

import pytest

import tqa_torch
from tqa_torch.corpus import CorpusError, CorpusWarning, read_results

RATED = "degraded,reference,mos,condition\nsnr0.wav,clean.wav,1,a\nsnr20.wav,clean.wav,3,a\n"


def test_scoring_evaluating_and_reporting(tqa, capsys):
    Path("m.csv").write_text(RATED + "snr40.wav,clean.wav,4,b\nlost.wav,clean.wav,2,b\n")
    options, rows = tqa_torch.Options(mode="nb", checkpoint="listening-quality-3"), []
    results = tqa_torch.score_corpus("m.csv", output="r.csv", options=options, on_row=rows.append)
    with pytest.warns(CorpusWarning, match="left out|taken from|RMSE|too few"):
        found = tqa_torch.evaluate("r.csv")
    with pytest.warns(CorpusWarning, match="1 of 4 rows lack a score"):
        assert tqa_torch.write_report("r.csv", worst=0) == 1
    assert tuple(capsys.readouterr()) == ("", "")

    assert rows == tqa("score m.csv --mode nb --checkpoint listening-quality-3").rows
    stored, scores = read_results("r.csv"), results.scores("listening_quality")
    assert (results.table.rows, results.facts) == (stored.table.rows, stored.facts)
    assert (math.isnan(scores[3]), "not found" in results.problems()[3]) == (True, True)
    assert results.condition_means("listening_quality")["b"][:3] == (1, 1, scores[2])
    printed = json.loads(tqa("evaluate r.csv --json").out)["per_file"]["listening_quality"]
    figures = found["mos"].comparison.per_file["listening_quality"]
    assert figures.pearson_unmapped.value == printed["pearson_unmapped"]["value"]
    tqa("report r.csv --worst 0 -o command.html")
    assert Path("report.html").read_bytes() == Path("command.html").read_bytes()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"mode": "wb"}, "swb, nb"),
        ({"channel": 0}, "--channel must be from 1"),
        ({"batch_memory": math.nan}, "--batch-memory"),
        ({"raw_channels": 2}, "need --raw-rate"),
        ({"root": "nowhere"}, "must be a folder"),
    ],
)
def test_an_option_that_cannot_work_is_refused_at_once(given, words):
    with pytest.raises(CorpusError, match=words):
        tqa_torch.Options(**given)
