"""Each measure as a term of the loss: how much worse than the target itself the estimate is.

A measure may prefer a signal to the target, such as one with quieter pauses, and that earns nothing.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from tqa_torch.base import Measure, Signals, shared_work
from tqa_torch.declaration import Declaration
from tqa_torch.dsp.batch import is_known, peak_of, to_size, zero_padding
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.losses.anchors import ANCHORS
from tqa_torch.losses.comparison import Comparison
from tqa_torch.losses.features import FeatureDistances
from tqa_torch.measures.catalog import MEASURES, PEERS, declaration_of, imported_declaration

Choice = Declaration | Measure[Any] | None
"""What a term is built from. None stands for a distance of the learned features."""

_LOUDEST = 100.0  # the measures refuse larger samples, and a network must not escape them that way
_ROUNDING = 1e-4


class Terms(nn.Module):
    """The terms that share one analysis. A comparison -> (batch,) by name, NaN where they cannot tell."""

    banks: Mapping[str, Tensor] = {}  # the filter banks that they read; the others take the samples

    def __init__(self, sample_rate: int, names: tuple[str, ...], shortest_s: float) -> None:
        super().__init__()
        self.names, self.shortest_s, self.shortest = names, shortest_s, round(shortest_s * sample_rate)

    def forward(self, pair: Comparison) -> dict[str, Tensor]:
        is_long_enough = pair.target.signal.lengths >= self.shortest
        return {
            name: torch.where(is_long_enough, (excess - _ROUNDING).clamp_min(0), torch.nan)
            for name, excess in zip(self.names, self.excesses(pair), strict=True)
        }

    def excesses(self, pair: Comparison) -> tuple[Tensor, ...]:
        raise NotImplementedError


class _Features(Terms):
    def __init__(self, sample_rate: int, checkpoints: Mapping[str, Any]) -> None:
        super().__init__(sample_rate, tuple(checkpoints), FeatureDistances.SHORTEST_S)
        self.distances = FeatureDistances(sample_rate, checkpoints)
        self.banks = self.distances.banks

    def excesses(self, pair: Comparison) -> tuple[Tensor, ...]:
        distances = self.distances(pair)
        return tuple(distances[name] for name in self.names)


class _Measured(Terms):
    """One measure, and by a second name any other that it can share its work with."""

    def __init__(self, measure: Measure[Any], names: tuple[str, ...]) -> None:
        super().__init__(measure.sample_rate, names, measure.shortest_crop_s)
        self.measure: Any = measure

    def excesses(self, pair: Comparison) -> tuple[Tensor, ...]:
        signals = self._signals(pair)
        if self.names[1:]:
            return self.measure.excess_with_quality(signals)
        excess = self.measure.excess(signals)
        if needs_gradient(signals.degraded.samples) and not excess.requires_grad:
            raise ValueError(f"{self.names[0]} has no gradient, so it cannot train a network")
        return (excess,)

    def _signals(self, pair: Comparison) -> Signals:
        """The restored estimate and the target. An item that is too short is empty."""
        estimate, (target, lengths) = pair.as_judged, pair.target.signal
        lengths = torch.where(lengths >= self.shortest, lengths, 0)
        degraded, reference = (
            zero_padding(to_size(_limited(part), max(self.shortest, part.shape[-1])), lengths)
            for part in (estimate * pair.restoring.squeeze(-1), target)
        )
        return Signals(degraded, reference, self.measure.sample_rate, torch.zeros_like(lengths))


def _limited(samples: Tensor) -> Tensor:
    is_within = is_known(lambda: peak_of(samples) <= _LOUDEST, samples)
    return samples if is_within else samples.clamp(-_LOUDEST, _LOUDEST)


def choices_by_name(keys: Iterable[Any]) -> dict[str, Choice]:
    """For the keys of `measures`, in their order: names, "module:Class", classes or built measures."""
    choices: dict[str, Choice] = {}
    for key in keys:
        name, choice = _choice(key)
        if name in choices or name in ANCHORS or (choice is not None and name in FeatureDistances.NAMES):
            raise ValueError(f"two terms of the loss are named {name}. Give each a declaration of its own")
        choices[name] = choice
    return choices


def _choice(key: Any) -> tuple[str, Choice]:
    if isinstance(key, Measure):
        return key.declaration.name, key
    if isinstance(key, str) and ":" in key:
        return (declared := imported_declaration(key)).name, declared
    if not isinstance(key, str):
        return (declared := declaration_of(key)).name, declared
    if key in PEERS:
        raise ValueError(
            f"{key} is computed by another package and has no gradient, so it cannot train a network"
        )
    if key not in (names := (*FeatureDistances.NAMES, *MEASURES)):
        raise ValueError(f"there is no measure {key!r}. Choose from: {', '.join(names)}")
    return key, MEASURES.get(key)


def build_terms(
    sample_rate: int, choices: Mapping[str, Choice], checkpoints: Mapping[str, Any]
) -> list[Terms]:
    """In as few analyses as the measures allow. Those that need the spectra come first."""
    measures = {
        name: _built(choice, sample_rate, checkpoints.get(name))
        for name, choice in choices.items()
        if choice is not None
    }
    sources = {
        name: source
        for name, source in shared_work(measures).items()
        if hasattr(measures[name], "excess_with_quality")
    }
    terms: list[Terms] = [
        _Measured(measure, (name, sources[name]) if name in sources else (name,))
        for name, measure in measures.items()
        if name not in sources.values()
    ]
    if features := {name: checkpoints[name] for name in FeatureDistances.NAMES if name in choices}:
        terms.insert(0, _Features(sample_rate, features))
    return terms


def _built(choice: Declaration | Measure[Any], sample_rate: int, checkpoint: Any) -> Measure[Any]:
    if isinstance(choice, Declaration):
        if checkpoint and not choice.is_fitted:
            raise ValueError(f"checkpoints names {choice.name}, which has nothing fitted")
        return choice.build(sample_rate, align=False, checkpoint=checkpoint)
    if choice.sample_rate != sample_rate:
        raise ValueError(
            f"{choice.declaration.name} is for {choice.sample_rate} Hz, but the loss for {sample_rate} Hz"
        )
    if checkpoint not in (None, choice.checkpoint_name):
        raise ValueError(f"{choice.declaration.name} is built already, so give it its checkpoint yourself")
    return choice
