"""What each part of ListeningQuality is worth in Pearson's r. Needs TQA_DATA and ffmpeg.

An indicator is taken out, or with --stages a stage is bypassed, and the mapping is fitted anew with each
test left out.
"""

import argparse
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from statistics import fmean
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor

from benchmarks.accuracy.listening_quality import print_table
from benchmarks.data import data_folder
from tqa_torch.measures import listening_quality
from tqa_torch.measures.mapping import Form, Harshness
from train.console import quiet_lightning
from train.fitting.evidence import Evidence
from train.fitting.validation import by_test, left_out_scores, pearson
from train.listening_quality.fit import FORM, gather_evidence, run_fit


def _first(first: Tensor, *_: Any) -> Tensor:
    return first


def _second(_: Tensor, second: Tensor, *__: Any) -> Tensor:
    return second


# Each stage's function, and what stands in for it.
STAGES: dict[str, tuple[str, Callable[..., Any]]] = {
    "2.2 Dewarping": ("front_end.dewarp", _first),
    "2.5 Global scaling": ("observation.global_gain", lambda power, *_: torch.ones_like(power[:, :1, :1])),
    "2.5 Local scaling": ("scaling.follow_slow_gain", _second),
    "2.6 Power response": ("response.compensate_power_response", _first),
    "2.7 Masking": ("stages.sharpen", _first),
    "2.8 Idealisation": ("noise.idealise", _first),
    "2.8 Steady noise": ("noise.suppress_steady_noise", _first),
    "2.9 Clips and clicks": ("scaling.compensate_clips_and_clicks", lambda *both: both[:2]),
    "2.10 Loudness response": ("response.compensate_loudness_response", _second),
    "2.11 Final scaling": ("scaling.match_loudness", _second),
    "2.11 Final noise suppression": ("disturbance.subtract", _first),
    "2.12 Variants for big distortions": ("disturbance.big_distortion_share", lambda *_: 0.0),
    "2.12 Clipping": ("stages.clip_density", _first),
}
ADDITIONS = (
    "envelope_decorrelation",
    "glitches",
    "periodicity_loss",
    "modulation_loss",
    "pitch_loss",
    "unnaturalness",
)


def bypassed(stage: str) -> AbstractContextManager[Any]:
    function, stand_in = STAGES[stage]
    return patch(f"{listening_quality.__name__}.{function}", stand_in)


def without(names: Collection[str]) -> Form:
    return FORM._replace(curves={name: curve for name, curve in FORM.curves.items() if name not in names})


def left_out_r(evidence: Evidence, form: Form = FORM) -> dict[str, float]:
    """For each test with rated files, and the means over those and over the tests of systems."""
    scores = left_out_scores(evidence.ratings, lambda kept: run_fit(evidence, kept, form).scores())
    files, systems = (
        {
            test: pearson(own, scores)
            for test, own in by_test(evidence.ratings).items()
            if own[0].of_system == kind
        }
        for kind in (False, True)
    )
    return files | {"mean": fmean(files.values()), "systems": fmean(systems.values())}


def report(evidence: Evidence, stages: Collection[str] = ()) -> None:
    whole = left_out_r(evidence)
    forms = {f"`{name}`": without([name]) for name in ADDITIONS} | {
        "`harshness`": FORM._replace(harshness=Harshness())
    }
    forms["All seven"] = without(ADDITIONS)._replace(harshness=Harshness())
    found = {name: left_out_r(evidence, form) for name, form in forms.items()}
    for stage in stages:
        with bypassed(stage):
            found[stage] = left_out_r(gather_evidence(data_folder()))
    changes = ([name, *(f"{row[test] - whole[test]:+.3f}" for test in whole)] for name, row in found.items())
    print_table(["taken out", *whole], [["Nothing", *whole.values()], *changes])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", action="store_true", help="a few minutes for each of the paper's stages")
    stages = STAGES if parser.parse_args().stages else ()
    quiet_lightning()
    torch.set_flush_denormal(True)
    report(gather_evidence(data_folder()), stages)


if __name__ == "__main__":
    main()
