import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tqa_torch.corpus.results.summary import mean_interval, summarize


@given(st.lists(st.integers(100, 475).map(lambda score: score / 100), min_size=2, max_size=30, unique=True))
def test_the_interval_is_that_of_the_t_test(scores):
    summary = mean_interval([*scores, math.nan])
    assert (summary.count, summary.failed) == (len(scores), 1)
    assert (summary.low, summary.high) == pytest.approx(stats.ttest_1samp(scores, 0).confidence_interval())


def test_conditions_keep_their_order_and_claim_no_more_than_they_know():
    found = summarize([2.0, math.nan, 3.0], ["z", "a", "m"])
    assert list(found) == ["z", "a", "m"]
    assert found["z"] == pytest.approx((1, 0, 2, math.nan, math.nan), nan_ok=True)
    assert math.isnan(found["a"].mean)
