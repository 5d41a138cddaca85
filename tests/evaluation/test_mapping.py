import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from tqa_torch.evaluation import fit_monotone_cubic

SEEDS = st.integers(0, 2**32 - 1)


def wavy_test(seed):
    random = np.random.default_rng(seed)
    scores = random.uniform(-1, 1, 30)
    return scores, 2 * scores + np.sin(random.uniform(2, 7) * scores + seed) + random.normal(0, 0.2, 30)


def test_it_is_the_plain_fit_where_that_is_monotone():
    scores = np.linspace(1, 5, 40)
    ratings = np.sqrt(scores) + np.random.default_rng(0).normal(0, 0.02, 40)
    expected = np.polyval(np.polyfit(scores, ratings, 3), scores)
    np.testing.assert_allclose(fit_monotone_cubic(scores, ratings)(scores), expected, atol=1e-9)


@given(SEEDS)
def test_it_is_monotone_and_as_close_as_a_general_solver_gets(seed):
    scores, ratings = wavy_test(seed)
    grid, powers = np.linspace(scores.min(), scores.max(), 200), np.vander(scores, 4)
    slopes = np.vander(grid, 3) @ np.diag([3, 2, 1, 0])[:3]
    best = minimize(
        lambda cubic: np.mean((powers @ cubic - ratings) ** 2),
        [0, 0, 1, 0],
        constraints=LinearConstraint(slopes, lb=0),
        tol=1e-10,
    )
    mapping = fit_monotone_cubic(scores, ratings)
    assert mapping.deriv()(grid).min() > -1e-9
    assert np.mean((mapping(scores) - ratings) ** 2) == pytest.approx(best.fun, rel=1e-3)


@given(SEEDS, st.sampled_from([1e-6, -1.0, 1e6]))
def test_the_scale_and_sign_of_the_scores_do_not_matter(seed, factor):
    scores, ratings = wavy_test(seed)
    moved = factor * (scores + 1000)
    expected = fit_monotone_cubic(scores, ratings)(scores)
    np.testing.assert_allclose(fit_monotone_cubic(moved, ratings)(moved), expected, atol=1e-6)


@pytest.mark.parametrize(("scores", "expected"), [([0, 0, 1, 1], [2, 2, 5, 5]), ([7, 7, 7, 7], [3.5] * 4)])
def test_few_distinct_scores_map_to_their_mean_ratings(scores, expected):
    np.testing.assert_allclose(fit_monotone_cubic(scores, [1, 3, 4, 6])(np.array(scores)), expected)


@pytest.mark.parametrize(("scores", "message"), [([1, 2], "one score for each"), ([1, 2, np.nan], "finite")])
def test_mistakes_are_named(scores, message):
    with pytest.raises(ValueError, match=message):
        fit_monotone_cubic(scores, [1, 2, 3])


def test_no_monotone_change_of_the_cubic_fits_better():
    """The condition for a convex optimum, on enough tests to find a solver that stops short."""
    for seed in range(300):
        random = np.random.default_rng(seed)
        scores = random.uniform(1, 5, random.integers(6, 60))
        ratings = np.tanh(random.uniform(0.3, 3) * (scores - 3)) + random.normal(0, 0.2, len(scores))
        mapped = fit_monotone_cubic(scores, ratings)(scores)
        errors, flat_points = ratings - mapped, np.linspace(scores.min(), scores.max(), 11)
        assert abs(errors @ mapped) < 1e-6
        assert (errors @ (scores[:, None] - flat_points) ** 3).max() < 1e-6
