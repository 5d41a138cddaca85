"""What a release wrote opens whole. Its checkpoints are scored in test_scores.py."""

import csv
import gzip
import json
from pathlib import Path

import pytest
import torch

from tests.release import record
from tqa_torch.corpus import read_results
from tqa_torch.corpus.scoring.measures import describe_measure
from tqa_torch.measures.listening_quality import measure

pytestmark = pytest.mark.usefixtures("released")


@pytest.fixture
def later_default(monkeypatch):
    """The default checkpoint is not the one that the release scored with."""
    if measure.DEFAULT_CHECKPOINT == "listening-quality-3":
        monkeypatch.setattr(measure, "DEFAULT_CHECKPOINT", "listening-quality-2")


def stored(column):
    rows = csv.DictReader(Path("results.csv").read_text().splitlines())
    return pytest.approx([float(row[column] or "nan") for row in rows], abs=2e-3, nan_ok=True)


def leaves(content, prefix=""):
    if not isinstance(content, dict):
        return {prefix: content}
    return {
        path: leaf for key, part in content.items() for path, leaf in leaves(part, f"{prefix}/{key}").items()
    }


@pytest.mark.parametrize("name", record.RESULTS)
def test_results_open_whole(name):
    results = read_results(name)
    assert results.facts == json.loads(Path(f"{name}.tqa.json").read_text())
    assert results.table.columns == results.facts["columns"]
    assert results.scores("listening_quality") == stored("listening_quality")
    assert results.indicators("noise_class_quality")["loudness"] == stored("noise_class_quality.loudness")
    assert (results.table.texts("condition")[-1], results.problems()[0]) == ("=lost", "")
    assert "lost.wav was not found" in results.problems()[-1]


@pytest.mark.usefixtures("later_default")
def test_results_are_explained_with_the_checkpoint_that_made_them(capsys):
    record.write_test(Path())
    settings = read_results("results.csv").settings
    assert describe_measure("listening_quality", settings, settings.checkpoints[0])["checkpoint"].endswith(
        "-3"
    )
    record.run("report results.csv --worst 1")
    assert "wrote report.html" in capsys.readouterr().err
    assert "It now scores" not in Path("report.html").read_text()


@pytest.mark.usefixtures("later_default")
def test_an_interrupted_run_resumes_with_the_checkpoint_that_it_began_with(capsys, monkeypatch):
    monkeypatch.setattr("tqa_torch.corpus.results.journal.__version__", "99.0")
    record.write_test(Path())
    journal = Path("begun.csv.tqa.journal")
    marked = journal.read_text().replace('"problems": []', '"problems": ["from the journal"]')
    journal.write_text(marked.replace("KEY", record.journal_key()))
    record.run(f"{record.SCORE_COMMAND} begun.csv")
    assert "begun with listening-quality-3" in capsys.readouterr().err
    results = read_results("begun.csv")
    assert results.problems()[:2] == ["from the journal", ""]
    assert results.scores("listening_quality") == stored("listening_quality")
    assert results.facts["measures"]["listening_quality"]["checkpoint"] == "listening-quality-3"


def test_an_evaluation_keeps_its_keys_and_figures():
    old = leaves(json.loads(Path("evaluation.json").read_text()))
    now = leaves(json.loads(record.run("evaluate results.csv --json")))
    assert old.keys() <= now.keys()
    # The release's interval of RMSE* was too narrow.
    kept = [key for key in old if not key.endswith(("package_version", "rmse_star/low", "rmse_star/high"))]
    assert [now[key] for key in kept] == pytest.approx([old[key] for key in kept], abs=1e-4)


def test_conditions_are_made_again_into_their_folder(capsys, monkeypatch):
    monkeypatch.setattr("tqa_torch.corpus.making.degraded.__version__", "99.0")
    record.write_test(Path())
    Path("conditions").mkdir()
    Path("conditions.json").rename("conditions/conditions.json")
    record.run(record.DEGRADE_COMMAND)
    assert "wrote 1 degraded files" in capsys.readouterr().err


def test_a_recipe_loads_and_trains_on(monkeypatch):
    from train import bandwidth_extension
    from train.networks import command, data, recipe

    for module in (data, recipe):
        monkeypatch.setattr(module, "STEPS_PER_EPOCH", record.RECIPE_STEPS)
    for folder in ("run", "speech"):
        Path(folder).mkdir()
    record.write_test(Path("speech"))
    (last := Path("run/last.ckpt")).write_bytes(gzip.decompress(Path("last.ckpt.gz").read_bytes()))
    output = record.network_output(recipe.Recipe.load_from_checkpoint(last))
    assert output == pytest.approx(json.loads(Path("network.json").read_text())["output"], rel=1e-3)
    words = "--speech speech --output run --loss l1 --epochs 2 --batch-size 1"
    command.run("bandwidth_extension", bandwidth_extension.LOSS, words.split())
    assert torch.load(last, weights_only=True)["global_step"] == 2 * record.RECIPE_STEPS
