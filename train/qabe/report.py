"""The experiments as the paper's table VII, and the left-out scores behind it."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tqa_torch.corpus.tables.cells import protect
from tqa_torch.evaluation import unmapped_figures
from train.qabe.experiments import Outcome

_FIGURES = ("RMSE", "RMSE*", "Pearson", "Kendall")
_METHOD = """\
Each row is a fit that saw none of the files that it is judged on. No score is mapped. RMSE and RMSE* are per
file; Pearson and Kendall are over the conditions' means, or per file where no condition is named. All
measures are judged on the same files. A dash stands where the data do not determine a figure."""


def format_report(outcomes: list[Outcome]) -> str:
    """Markdown, with one table for each experiment, listening test and source of labels."""
    tables: dict[str, list[tuple[Outcome, np.ndarray]]] = defaultdict(list)
    for outcome in outcomes:
        for part, chosen in _parts(outcome):
            tables[f"Experiment {outcome.experiment}{part}"].append((outcome, chosen))
    sections = [f"## {_plain(title)}\n\n{_table(folds)}" for title, folds in tables.items()]
    return "\n\n".join([*sections, _METHOD]) + "\n"


def write_scores(path: Path, outcomes: list[Outcome]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["experiment", "left_out", "line", "degraded", "mos", "qabe"])
        for experiment, fold, _, rows, scores in outcomes:
            names = rows.manifest.texts("degraded")
            for row, mos, score in zip(rows.used, rows.numbers("mos"), scores, strict=True):
                cells = [protect(experiment), protect(fold), rows.manifest.lines[row], protect(names[row])]
                writer.writerow([*cells, mos, round(score, 4)])


def _parts(outcome: Outcome) -> Iterator[tuple[str, np.ndarray]]:
    tests, by_model = outcome.rows.tests(), outcome.rows.numbers("model_labelled") > 0
    for test, is_model in sorted(set(zip(tests, by_model, strict=True))):
        name = f", {test}" * bool(test) + ", model-labelled" * bool(is_model)
        yield name, (tests == test) & (by_model == is_model)


def _table(folds: list[tuple[Outcome, np.ndarray]]) -> str:
    peers = dict.fromkeys(
        name
        for outcome, chosen in folds
        for name, scores in outcome.rows.peers().items()
        if np.isfinite(scores[chosen]).any()
    )
    header = ["left out", "files", "gamma", "ridge"]
    header += [f"{figure} {name}" for figure in _FIGURES for name in ("QABE", *peers)]
    lines, figures = [header, ["---"] * len(header)], []
    for (_, fold, tuning, rows, scores), chosen in folds:
        columns = [scores, *(rows.peers()[name] for name in peers)]
        used = chosen & np.isfinite(columns).all(0)
        facts = rows.numbers("mos")[used], rows.numbers("ci95")[used], list(rows.labels("condition")[used])
        figures.append(np.array([unmapped_figures(column[used], *facts) for column in columns]).T.flatten())
        lines.append(
            [fold, str(used.sum()), f"{tuning.gamma:g}", f"{tuning.ridge:g}", *map(_number, figures[-1])]
        )
    means = np.ma.masked_invalid(figures).mean(0).filled(math.nan)
    lines.append(["mean", "", "", "", *map(_number, means)])
    return "\n".join(f"| {' | '.join(map(_plain, cells))} |" for cells in lines)


def _number(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"


def _plain(text: str) -> str:
    """A user's label, so that Markdown shows it as text."""
    return re.sub(r"[\\|<>\[\]`]", lambda found: "\\" + found[0], text)
