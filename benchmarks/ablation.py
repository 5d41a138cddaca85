"""What each stage of ListeningQuality is worth in Pearson's r. Needs TQA_DATA and ffmpeg.

A stage is bypassed or an indicator set to zero, and the mapping is fitted anew with each test left out. The
stages' own constants stay at their starting values, since fitted ones have seen every test.
"""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from dataclasses import replace
from statistics import fmean
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor

from benchmarks.accuracy import all_indicators
from benchmarks.data import data_folder
from tqa_torch.measures import listening_quality
from tqa_torch.measures.listening_quality.constants import BOUNDS, Constants
from tqa_torch.measures.listening_quality.mapping import impairments, to_mos, total_impairment
from tqa_torch.measures.listening_quality.modes import MODES
from train.bounds import BoundedConstants
from train.listening_quality.__main__ import gather_evidence
from train.listening_quality.data import EvidenceData
from train.listening_quality.evidence import Evidence, Rating
from train.listening_quality.fit import PULL
from train.listening_quality.objective import Objective
from train.listening_quality.rated import add_listening_test
from train.listening_quality.validation import pearson

START = Constants(torch.tensor([[bounds.start for bounds in BOUNDS.values()]]))


def _first(first: Tensor, *_: Any) -> Tensor:
    return first


def _second(_: Tensor, second: Tensor, *__: Any) -> Tensor:
    return second


# Each stage's function, and what stands in for it.
STAGES: dict[str, tuple[str, Callable[..., Any]]] = {
    "2.2 Dewarping": ("observation.dewarp", _first),
    "2.5 Global scaling": ("scaling.global_gain", lambda power, *_: torch.ones_like(power[:, :1, :1])),
    "2.5 Local scaling": ("scaling.follow_slow_gain", _second),
    "2.6 Power response": ("response.compensate_power_response", _first),
    "2.7 Masking": ("model.sharpen", _first),
    "2.8 Idealisation": ("noise.idealise", _first),
    "2.8 Steady noise": ("noise.suppress_steady_noise", _first),
    "2.9 Clips and clicks": ("scaling.compensate_clips_and_clicks", lambda *both: both[:2]),
    "2.10 Loudness response": ("response.compensate_loudness_response", _second),
    "2.11 Final scaling": ("scaling.match_loudness", _second),
    "2.11 Final noise suppression": ("disturbance.subtract", _first),
    "2.12 Variants for big distortions": ("disturbance.big_distortion_share", lambda *_: 0.0),
    "2.12 Clipping": ("model.clip_density", _first),
}
INDICATORS = {
    "2.4 FREQ": ["freq"],
    "2.4 NOISE": ["noise"],
    "2.4 REVERB": ["reverb"],
    "2.12 Level": ["level"],
    "2.12 Noise contrast": ["noise_contrast"],
    "2.12 Timbre, repeats and jumps": ["timbre", "frame_repeat", "alignment_jumps", "loudness_jumps"],
    "2.13 Disturbance": ["disturbance"],
    "2.13 Added disturbance": ["added_disturbance"],
    "2.14 Peaked disturbance": ["l511", "l313", "flatness"],
}
ADDITIONS = [
    "envelope_decorrelation",
    "glitches",
    "periodicity_loss",
    "steadiness_loss",
    "top_band_loss",
    "modulation_loss",
    "clicks",
    "speech_absence",
]


def bypassed(stage: str) -> AbstractContextManager[Any]:
    function, stand_in = STAGES[stage]
    return patch(f"{listening_quality.__name__}.{function}", stand_in)


def fit_mapping(indicators: dict[str, Tensor], evidence: Evidence, ratings: list[Rating]) -> Tensor:
    """Every item's score, from a mapping that is fitted to `ratings` and the unrated evidence."""
    objective, bounded = Objective(evidence, ratings), BoundedConstants(BOUNDS)
    free = torch.zeros(1, len(BOUNDS), dtype=torch.float64, requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [free, *objective.parameters()], max_iter=60, tolerance_change=1e-3, line_search_fn="strong_wolfe"
    )

    def scores() -> Tensor:
        constants = Constants(bounded(free))
        return to_mos(total_impairment(impairments(indicators, constants), constants), MODES["swb"]).flatten()

    def loss() -> Tensor:
        optimiser.zero_grad()
        total = objective(scores()) + PULL / 2 * free.square().sum()
        total.backward()
        return total

    optimiser.step(loss)
    return scores().detach()


def mean_left_out_r(indicators: dict[str, Tensor], evidence: Evidence, without: Collection[str]) -> float:
    kept = {name: values.double() * (name not in without) for name, values in indicators.items()}
    return fmean(
        pearson(
            [rating for rating in evidence.ratings if rating.test == test],
            fit_mapping(kept, evidence, [rating for rating in evidence.ratings if rating.test != test]),
        )
        for test in dict.fromkeys(rating.test for rating in evidence.ratings)
    )


def observed_anew(evidence: Evidence) -> EvidenceData:
    """The rated files, which come first, go through the front end again. No simulated one needs dewarping."""
    rated = Evidence()
    for path in sorted(data_folder().glob("rated/*/manifest.csv")):
        add_listening_test(rated, path, path.parent.name)
    observations = rated.observations + evidence.observations[len(rated.observations) :]
    return EvidenceData(replace(evidence, observations=observations))


def main() -> None:
    torch.set_flush_denormal(True)
    evidence = gather_evidence(data_folder(), [])
    data = EvidenceData(evidence)
    intact = all_indicators(data, START)
    whole, paper = (mean_left_out_r(intact, evidence, without) for without in ([], ADDITIONS))
    print("| taken out | whole model | without the additions |\n|---|---|---|")
    print(f"| Nothing | {whole:.3f} | {paper:.3f} |")

    def report(name: str, indicators: dict[str, Tensor], without: list[str]) -> None:
        first, second = (mean_left_out_r(indicators, evidence, without + more) for more in ([], ADDITIONS))
        print(f"| {name} | {first - whole:+.3f} | {second - paper:+.3f} |", flush=True)

    for stage, (function, _) in STAGES.items():
        with bypassed(stage):
            own = observed_anew(evidence) if function.startswith("observation.") else data
            report(stage, all_indicators(own, START), [])
    for name, without in INDICATORS.items():
        report(name, intact, without)
    for name in ADDITIONS:
        print(f"| `{name}` | {mean_left_out_r(intact, evidence, [name]) - whole:+.3f} | |", flush=True)


if __name__ == "__main__":
    main()
