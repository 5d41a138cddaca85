"""What a fit minimises, given every item's score."""

from collections import Counter
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import huber_loss

from train.listening_quality.evidence import Evidence, Rating

_RATING_ERROR = 0.3  # MOS; larger errors count less than their square
_FILES_PER_TEST = 100  # each test counts as this many files, so that the largest does not rule
_FILES_PER_SYSTEM = 10
_LEVEL_SHARE = 0.4
_STEP_ERROR = 0.08
_TARGET_ERROR = 0.1
_OFFSET_SPREAD, _LOG_SLOPE_SPREAD = 0.3, 0.15
_LINE_UNIT = 0.1  # gives the lines about the curvature of the constants, which speeds the fit up
_SCALE_MIDDLE = 3.0


class GroupMeans:
    """The mean score of each group of items."""

    def __init__(self, groups: Sequence[Sequence[int]]) -> None:
        self.items = torch.tensor([item for group in groups for item in group], dtype=torch.long)
        self.sizes = torch.tensor([len(group) for group in groups], dtype=torch.long)
        self.group = torch.repeat_interleave(self.sizes)

    def __call__(self, scores: Tensor) -> Tensor:
        return scores.new_zeros(len(self.sizes)).index_add(0, self.group, scores[self.items]) / self.sizes


def due_score(rating: Rating, top: float) -> float | None:
    """The score that stands as far below the `top` as the rating does below that of clean speech."""
    if rating.reference_mos is None:
        return None
    return 1 + (top - 1) * min((rating.mos - 1) / (rating.reference_mos - 1), 1)


def _robust(errors: Tensor) -> Tensor:
    return huber_loss(errors / _RATING_ERROR, torch.zeros_like(errors), reduction="none", delta=1.5)


class Objective(nn.Module):
    """Half the sum of squared, scaled errors. Its parameters are one rising line for each listening test.

    A line, not a curve: the score itself then has to be linear in MOS, as users expect. A line also hides
    a scale that is squeezed, so a test that has rated its clean speech counts once more without it.
    """

    def __init__(self, evidence: Evidence, ratings: list[Rating], top: float) -> None:
        super().__init__()
        sizes = Counter(rating.test for rating in ratings)
        self.lines = nn.Parameter(torch.zeros(2, len(sizes), dtype=torch.float64))
        self.rated = GroupMeans([rating.items for rating in ratings])
        self.test = torch.tensor([list(sizes).index(rating.test) for rating in ratings], dtype=torch.long)
        self.mos = torch.tensor([rating.mos for rating in ratings], dtype=torch.float64)
        self.due = torch.tensor([due_score(rating, top) or 0.0 for rating in ratings], dtype=torch.float64)
        self.rating_weight = torch.tensor(
            [_FILES_PER_SYSTEM if r.of_system else _FILES_PER_TEST / sizes[r.test] for r in ratings]
        )

        self.targeted = GroupMeans([target.items for target in evidence.targets])
        self.target_terms = torch.tensor([target[2:] for target in evidence.targets]).reshape(-1, 3).T
        self.step_items = (
            torch.tensor([step[1:3] for step in evidence.steps], dtype=torch.long).reshape(-1, 2).T
        )
        self.step_margins = torch.tensor([step.margin for step in evidence.steps])

    def forward(self, scores: Tensor) -> Tensor:
        offsets, log_slopes = _LINE_UNIT * self.lines
        rated = self.rated(scores)
        mapped = _SCALE_MIDDLE + offsets[self.test] + log_slopes.exp()[self.test] * (rated - _SCALE_MIDDLE)
        rating_errors = _robust(mapped - self.mos) + _LEVEL_SHARE * (self.due > 0) * _robust(rated - self.due)

        low, high, weight = self.target_terms
        means = self.targeted(scores)
        misses = ((low - means).relu() + (means - high).relu()) / _TARGET_ERROR
        better, worse = scores[self.step_items]
        shortfalls = (self.step_margins - (better - worse)).relu() / _STEP_ERROR
        lines = torch.cat([offsets / _OFFSET_SPREAD, log_slopes / _LOG_SLOPE_SPREAD])
        squares = (weight * misses.square()).sum() + shortfalls.square().sum() + lines.square().sum()
        return (self.rating_weight * rating_errors).sum() + squares / 2
