from functools import cache

import pytest
import torch

from tests.promises.subjects import RATE, SUBJECTS
from tqa_torch import simulation as sim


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


@pytest.fixture(scope="session")
def _usual_scores(clean, noisy):
    return cache(lambda subject: subject.score(noisy, clean))


@pytest.fixture
def usual(subject, _usual_scores):
    """The subject's scores of `noisy` against `clean`."""
    return _usual_scores(subject)
