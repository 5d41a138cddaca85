"""Batches of like rates and lengths, planned from the headers before anything is decoded."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The peak of the most demanding measure, for each second of a padded batch.
_BYTES_PER_SECOND, _BYTES_PER_SAMPLE = 3.5e6, 30
_MOST_PADDING = 0.1  # of the budget


class Item(NamedTuple):
    """The fields stand in the order that items are sorted by. `sample_rates` has one rate a recording."""

    sample_rates: tuple[int, ...]
    duration_s: float
    row: int


def memory_gb(sample_rates: Sequence[int], duration_s: float) -> float:
    """About what it takes to score so much audio at once."""
    return duration_s * (_BYTES_PER_SECOND + _BYTES_PER_SAMPLE * max(sample_rates, default=0)) / 1e9


def batch_memory_gb(batch: Sequence[Item]) -> float:
    return memory_gb(batch[0].sample_rates, len(batch) * batch[-1].duration_s) if batch else 0.0


def plan_batches(items: Iterable[Item], budget_gb: float) -> list[list[Item]]:
    """Every item once, early rows first. Only an item that is too long by itself exceeds the budget."""
    batches: list[list[Item]] = []
    filled_s = 0.0
    for item in sorted(items):
        count = len(batches[-1]) if batches else 0
        if not (
            count
            and item.sample_rates == batches[-1][0].sample_rates
            and memory_gb(item.sample_rates, (count + 1) * item.duration_s) <= budget_gb
            and memory_gb(item.sample_rates, count * item.duration_s - filled_s) <= _MOST_PADDING * budget_gb
        ):
            batches.append([])
            filled_s = 0.0
        batches[-1].append(item)
        filled_s += item.duration_s
    return sorted(batches, key=lambda batch: min(item.row for item in batch))
