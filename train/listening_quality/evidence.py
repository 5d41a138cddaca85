"""What a fit learns from: ratings by listeners, and statements about simulated pairs that need none."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.batch import pad_signals
from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL
from tqa_torch.measures.listening_quality.model import Findings, Model
from tqa_torch.measures.listening_quality.modes import MODES
from tqa_torch.measures.listening_quality.observation import Observer


class Rating(NamedTuple):
    """The listeners' mean, from 1 to 5, of one file, or of a system whose samples the `items` are."""

    items: tuple[int, ...]
    test: str
    speaker: str
    condition: str
    mos: float
    reference_mos: float | None = None  # of the test's clean speech
    of_system: bool = False


class Target(NamedTuple):
    """The mean score of the items lies from `low` to `high`."""

    name: str
    items: list[int]
    low: float
    high: float
    weight: float


class Step(NamedTuple):
    """One item scores at least `margin` above another; a negative margin is a tolerance."""

    name: str
    better: int
    worse: int
    margin: float


@cache
def _unfitted_stages(sample_rate: int) -> tuple[Observer, Model]:
    mode = MODES["swb"]
    observer = Observer(sample_rate, mode, align=True, full_scale_db_spl=DEFAULT_FULL_SCALE_DB_SPL)
    return observer, Model(None, mode)


@dataclass
class Evidence:
    """The indicators of single pairs, and what is known of their scores."""

    items: list[Findings] = field(default_factory=list)
    ratings: list[Rating] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)

    def observe(self, sample_rate: int, degraded: Tensor, reference: Tensor, name: str) -> int:
        """Run all that comes before the mapping, once, and give the new item's number."""
        observer, model = _unfitted_stages(sample_rate)
        seen, has_speech = observer(pad_signals([degraded]), pad_signals([reference]))
        if not has_speech.item():
            raise ValueError(f"{name}: the reference is silent")
        judged = model(seen)
        self.items.append(Findings(judged.indicators, judged.texture_direction))
        return len(self.items) - 1

    def findings(self) -> Findings:
        """Of all items, in float64."""
        indicators, directions = zip(*self.items, strict=True)
        return Findings(
            {name: torch.cat([item[name] for item in indicators]).double() for name in indicators[0]},
            torch.cat(directions).double(),
        )
