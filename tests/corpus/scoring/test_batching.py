import threading

from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus.scoring.batching import Item, memory_gb, plan_batches
from tqa_torch.corpus.scoring.decoding import ahead

RATES = st.sampled_from([(), (8000,), (8000, 48_000), (48_000, 48_000)])


@given(st.lists(st.tuples(RATES, st.floats(0.1, 200)), max_size=60))
def test_batches_hold_each_item_once_within_the_budget(shapes):
    items = [Item(*shape, row) for row, shape in enumerate(shapes)]
    batches = plan_batches(items, 0.5)
    assert sorted(item.row for batch in batches for item in batch) == list(range(len(items)))
    for batch in batches:
        (rates,) = {item.sample_rates for item in batch}
        padded_s = len(batch) * max(item.duration_s for item in batch)
        assert len(batch) == 1 or memory_gb(rates, padded_s) <= 0.5


def test_similar_lengths_share_a_batch():
    items = [Item((48_000,), duration_s, row) for row, duration_s in enumerate([1, 10, 1, 10, 1])]
    batches = plan_batches(items, memory_gb([48_000], 60))
    assert [[item.row for item in batch] for batch in batches] == [[0, 2, 4], [1, 3]]


def test_workers_run_ahead_but_not_far():
    taken, third_is_done = [], threading.Event()

    def tasks():
        for number in range(100):
            taken.append(number)
            yield number

    def square(number):
        if number == 2:
            third_is_done.set()
        return number**2

    squares = ahead(square, tasks(), workers=2, depth=2)
    assert next(squares) == 0
    assert third_is_done.wait(60)
    assert taken == [0, 1, 2]
    assert list(squares) == [number**2 for number in range(1, 100)]
