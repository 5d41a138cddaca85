"""The modules that must keep the promises. A new one joins with a line in SUBJECTS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim

RATE = 16_000


@dataclass(frozen=True)
class Subject:
    build: Callable  # from a sample rate
    takes_reference: bool = True
    judges_speech: bool = True  # false for a measure that hears background noise only
    compiles_whole: bool = True
    variant: bool = False  # of another subject, whose slow test of compiling covers it
    exact_gradient: bool = True  # false where a count takes a surrogate one
    click_tolerance: float = 1e-3
    rate: int = RATE

    def arguments(self, degraded, reference, lengths=None, reference_lengths=None):
        if self.takes_reference:
            return (degraded, reference), {"lengths": lengths, "reference_lengths": reference_lengths}
        return (degraded,), {"lengths": lengths}

    def call(self, function, *signals, **lengths):
        positional, named = self.arguments(*signals, **lengths)
        return function(*positional, **named)

    def score(self, *signals, **lengths):
        return self.call(self.build(self.rate), *signals, **lengths)

    def analyze(self, *signals, **lengths):
        return self.call(self.build(self.rate).analyze, *signals, **lengths)


class Quietness(tqa.Loudness):
    """So that higher is better here too."""

    def analyze(self, signal, lengths=None):
        details = super().analyze(signal, lengths)
        return replace(details, score=-details.score)


COUNTING = {"compiles_whole": False, "exact_gradient": False}
# A click beside a word moves the edge of a pause that is found with no reference.
Unreferenced = partial(Subject, takes_reference=False, judges_speech=False, click_tolerance=0.02)
SUBJECTS = {
    "loudness": Unreferenced(Quietness),
    "loudness_stationary": Unreferenced(partial(Quietness, method="stationary"), variant=True),
    "noise_intrusiveness": Subject(tqa.NoiseIntrusiveness, judges_speech=False, **COUNTING),
    "noise_intrusiveness_alone": Unreferenced(tqa.NoiseIntrusiveness, variant=True, **COUNTING),
    "noise_class_quality": Unreferenced(tqa.NoiseClassQuality),
    "listening_quality": Subject(tqa.ListeningQuality, compiles_whole=False),
    # A click under loud noise is one more sample of it, and may as well sharpen a harmonic as blur it.
    "listening_quality_nb": Subject(
        partial(tqa.ListeningQuality, mode="nb"), variant=True, click_tolerance=2e-3
    ),
    "listening_quality_in_step": Subject(partial(tqa.ListeningQuality, align=False)),
    "qabe": Subject(lambda rate: tqa.QABE(rate), compiles_whole=False),
    "qabe_in_step": Subject(lambda rate: tqa.QABE(rate, align=False)),
}


@pytest.fixture(params=SUBJECTS)
def subject(request):
    return SUBJECTS[request.param]


@pytest.fixture(scope="session")
def clean():
    """Three talkers, (3, time)."""
    return torch.stack([sim.artificial_voice(RATE, duration_s=4, seed=seed) for seed in range(3)])


@pytest.fixture(scope="session")
def noisy(clean):
    return sim.add_noise(clean, RATE, torch.tensor([30.0, 18.0, 6.0]))
