"""Fits on part of the ratings, and Pearson's r on the tests that they never saw."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from statistics import StatisticsError, correlation

from torch import Tensor

from train.listening_quality.evidence import Rating
from train.listening_quality.objective import GroupMeans

_SHARING_UTTERANCES = ({"masksr", "masksr2"}, {"advoc_heuristics", "advoc_vocoders"})


def by_test(ratings: list[Rating]) -> dict[str, list[Rating]]:
    tests = defaultdict(list)
    for rating in ratings:
        tests[rating.test].append(rating)
    return dict(tests)


def rated_scores(ratings: list[Rating], scores: Tensor) -> list[float]:
    return GroupMeans([rating.items for rating in ratings])(scores).tolist()


def pearson(ratings: list[Rating], scores: Tensor) -> float:
    """Per file or per system, as they were rated, with no mapping."""
    return round(correlation(rated_scores(ratings, scores), [rating.mos for rating in ratings]), 4)


def left_out_scores(ratings: list[Rating], fit_scores: Callable[[list[Rating]], Tensor]) -> Tensor:
    """Each rated item's score from a fit without its test, or any test that shares its utterances.

    `fit_scores` fits from the start to the ratings that it is given, and gives a value for every item.
    """
    folds = dict.fromkeys(
        frozenset(next((tests for tests in _SHARING_UTTERANCES if test in tests), {test}))
        for test in by_test(ratings)
    )
    pooled: Tensor | None = None
    for fold in folds:
        scores = fit_scores([rating for rating in ratings if rating.test not in fold])
        pooled = scores.clone() if pooled is None else pooled
        items = [item for rating in ratings if rating.test in fold for item in rating.items]
        pooled[items] = scores[items]
    if pooled is None:
        raise ValueError("there is no listening test to leave out")
    return pooled


def left_out_figures(ratings: list[Rating], fit_scores: Callable[[list[Rating]], Tensor]) -> dict[str, float]:
    """A test with one rating, or with all alike, has no r."""
    scores, figures = left_out_scores(ratings, fit_scores), {}
    for test, own in by_test(ratings).items():
        with suppress(StatisticsError):
            figures[f"{test}, test left out"] = pearson(own, scores)
    return figures
