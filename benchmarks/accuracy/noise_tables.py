"""Tables 2 and 3 of Ullmann and Bourlard (2014), on the public listening tests. Needs TQA_DATA.

Each cell is |r| per condition, then r and RMSE* after a monotone cubic. Nothing here is fitted but the last
two rows, whose checkpoint has seen these ratings; its card gives the figures for unseen ones.
"""

from collections import defaultdict
from functools import cache

import numpy as np
import torch

import tqa_torch as tqa
from benchmarks.data import data_folder
from tqa_torch.corpus.registry import Settings
from tqa_torch.corpus.scoring.decoding import read_pair
from tqa_torch.evaluation import compare
from tqa_torch.hearing.pursuit import DICTIONARIES
from train.fitting.ratings import RatedRow, RatedTable
from train.noise import INTRUSIVENESS

BASELINES = ("level_db_spl", "weighted_level_db_spl", "mean_loudness", "percentile_loudness")

_measure = cache(tqa.NoiseIntrusiveness)


def values_of(file: RatedRow) -> dict[str, float]:
    (degraded, reference), rate = read_pair(file.pair, Settings())
    by_dictionary = {
        name: _measure(rate, dictionary=name).analyze(degraded, reference) for name in DICTIONARIES
    }
    values = {name: by_dictionary["gammatone"].indicators[name] for name in BASELINES}
    for name, details in by_dictionary.items():
        values |= {f"{name}, mean": details.mean_spike_rate, f"{name}, 5 %": details.percentile_spike_rate}
    values |= {"score": by_dictionary["gammatone"].score, "score, no reference": _measure(rate)(degraded)}
    return {name: value.item() for name, value in values.items()}


@torch.no_grad()
def main() -> None:
    tests, cells = INTRUSIVENESS.public_tests(data_folder()), defaultdict(list)
    for test in tests:
        files = RatedTable(test).rows
        rows = [values_of(file) for file in files]
        comparison = compare(
            {name: [row[name] for row in rows] for name in rows[0]},
            [file.mos for file in files],
            ci95=[file.ci95 for file in files],
            conditions=[file.condition for file in files],
        )
        for name, found in comparison.per_condition.items():
            figures = (abs(found.pearson_unmapped.value), found.pearson.value, found.rmse_star.value)
            cells[name].append(" / ".join(f"{figure:.3f}" for figure in figures if np.isfinite(figure)))
    print("| measure |", " | ".join(f"{test.name} `{test.column}`" for test in tests), "|")
    print("|---" * (len(tests) + 1) + "|")
    for name, row in cells.items():
        print(f"| {name} |", " | ".join(row), "|")


if __name__ == "__main__":
    main()
