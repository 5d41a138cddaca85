import math

import numpy as np
import pytest
from scipy import stats

from tqa_torch.corpus import read_manifest
from tqa_torch.evaluation import agreement, compare

SCORES = np.arange(1.0, 7.0)
# Orthogonal to every cubic on six equally spaced points, so the mapping is the identity and this its error.
ERRORS = 0.1 * np.array([1, -3, 2, 2, -3, 1])
RATINGS = SCORES + ERRORS


def test_errors_have_four_degrees_of_freedom_fewer():
    result = agreement(SCORES, RATINGS, [0.2] * 6)
    # With two degrees of freedom, the chi-squared value exceeded with probability p is -2 ln p.
    expected = [math.sqrt(0.28 / divisor) for divisor in (2, -2 * math.log(0.025), -2 * math.log(0.975))]
    assert result.rmse == pytest.approx(expected)
    assert result.rmse_star.value == pytest.approx(math.sqrt(2 * 0.1**2 / 2))
    assert result.pearson.value == pytest.approx(math.sqrt(17.5 / (17.5 + 0.28)))


def test_the_mapping_removes_curvature():
    result = agreement(SCORES, SCORES**3)
    assert (result.pearson.value, result.rmse.value) == pytest.approx((1, 0), abs=1e-9)
    assert result.pearson_unmapped.value == pytest.approx(np.corrcoef(SCORES, SCORES**3)[0, 1])


def test_rank_correlations_by_hand():
    result = agreement([1, 2, 3, 4, 50], [1, 3, 2, 5, 4])
    assert (result.spearman.value, result.kendall.value) == pytest.approx((1 - 6 * 4 / 120, (8 - 2) / 10))


def test_pearsons_interval_is_scipys():
    expected = stats.pearsonr(SCORES, RATINGS).confidence_interval()
    assert agreement(SCORES, RATINGS).pearson_unmapped[1:] == pytest.approx(tuple(expected))


def test_intervals_cover_the_truth_95_times_in_100():
    rho, random = 0.6, np.random.default_rng(0)
    spread = math.sqrt(1 - rho**2)
    truth = {
        "spearman": 6 / np.pi * np.arcsin(rho / 2),
        "kendall": 2 / np.pi * np.arcsin(rho),
        "rmse": spread,
    }
    results = [agreement(x, rho * x + spread * noise) for x, noise in random.normal(size=(300, 2, 40))]
    for name, value in truth.items():
        covered = [getattr(result, name).low < value < getattr(result, name).high for result in results]
        assert 0.91 < np.mean(covered) < 0.985, name


@pytest.mark.parametrize(("count", "margin"), [(12, 0.5), (40, 1.0), (150, 1.5)])
def test_the_interval_of_rmse_star_covers_the_truth(count, margin):
    truth = math.sqrt(2 * stats.norm.expect(lambda error: (error - margin) ** 2, lb=margin))
    draws = np.random.default_rng(count).normal(size=(150, 2, count))
    found = [agreement(x, 2 * x + noise, [margin] * count).rmse_star for x, noise in draws]
    assert 0.92 < np.mean([low < truth < high for _, low, high in found]) < 0.995
    assert all(low <= value <= high for value, low, high in found)


def test_four_rows_have_correlations_but_no_mapping():
    comparison = compare({"a": [1, 2, 3, 4]}, [1, 3, 2, 4])
    assert comparison.per_file["a"].pearson_unmapped.value == pytest.approx(0.8)
    assert math.isnan(comparison.per_file["a"].rmse.value)
    assert "too few files" in comparison.notes[0]


@pytest.mark.filterwarnings("error")
def test_a_constant_measure_has_no_correlation():
    conditions = ["a", "a", "a", "b", "c", "c"]
    comparison = compare({"flat": [0.1] * 6}, RATINGS, conditions=conditions)
    assert math.isnan(comparison.per_file["flat"].pearson.value)
    assert math.isnan(comparison.per_condition["flat"].pearson_unmapped.value)


@pytest.mark.parametrize(
    ("ratings", "message"), [([3, 3, 3], "every rating is 3"), ([1, 2, np.nan], "at least 3")]
)
def test_ratings_that_say_nothing_are_refused(ratings, message):
    with pytest.raises(ValueError, match=message):
        compare({"a": [1, 2, 3]}, ratings)


def test_all_measures_are_judged_on_the_same_rows():
    scores = {"full": [*SCORES, -50, 9], "gappy": [*SCORES, np.nan, 9], "empty": [np.nan] * 8}
    comparison = compare(scores, [*RATINGS, 5, np.nan], ci95=[0.2] * 6 + [np.nan] * 2)
    assert (comparison.files, comparison.left_out, list(comparison.per_file)) == (6, 2, ["full", "gappy"])
    assert comparison.per_file["full"].rmse_star.value == pytest.approx(0.1)


def test_a_condition_of_four_files_has_half_their_interval():
    scatter = np.tile([-1, 1, -2, 2], 6)
    comparison = compare(
        {"a": [*(SCORES.repeat(4) + scatter), 99]},
        [*(RATINGS.repeat(4) - scatter / 4), 0],
        ci95=[0.4] * 25,
        conditions=[*np.repeat(list("fedcba"), 4), ""],
    )
    assert comparison.conditions == 6
    assert comparison.per_condition["a"].rmse_star.value == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("test", "published"),
    [
        ("tcd_voip", [0.895, 0.772, 0.822]),
        ("tub_2023", [0.760, 0.295, 0.530]),
        ("neural_codec", [0.610, 0.519, 0.557]),
        ("p835_wideband", [0.910, 0.615, 0.807]),
    ],
)
def test_the_peers_figures_that_come_with_the_data(data_dir, test, published):
    manifest = read_manifest(data_dir / "rated" / test / "manifest.csv")
    peers = {name: manifest.numbers(name) for name in ("pesq_wb", "torch_pesq", "visqol")}
    results = compare(peers, manifest.numbers("mos")).per_file.values()
    assert [result.pearson_unmapped.value for result in results] == pytest.approx(published, abs=5e-4)
