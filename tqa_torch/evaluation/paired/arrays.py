"""The systems of a comparison from signals in memory."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from tqa_torch import __version__
from tqa_torch.corpus import AudioError, CorpusError, Options
from tqa_torch.corpus.registry import Chosen
from tqa_torch.corpus.results.rows import Outcome, row_notes
from tqa_torch.corpus.scoring.batching import Item, footprint_on, plan_batches
from tqa_torch.corpus.scoring.decoding import Decoded
from tqa_torch.corpus.scoring.devices import default_memory_gb, usable_device
from tqa_torch.corpus.scoring.one_pair import as_recording
from tqa_torch.corpus.scoring.scorer import Scorer
from tqa_torch.corpus.tables.cells import column_key
from tqa_torch.corpus.tables.pairs import Pair
from tqa_torch.evaluation.paired.rows import Row
from tqa_torch.evaluation.paired.sources import Systems

_ROWS_AT_ONCE = 64  # are copied and batched together


class Recordings:
    """Each system's signals or paths beside their references, in one order."""

    def __init__(
        self, systems: Mapping[str, Any], reference: Any, sample_rate: int | None, options: Options
    ) -> None:
        self.systems = {
            str(name): _listed(signals, f"the system '{name}'") for name, signals in systems.items()
        }
        self.count, self.sample_rate, self.options = (
            len(next(iter(self.systems.values()))),
            sample_rate,
            options,
        )
        self.references = [None] * self.count if reference is None else _listed(reference, "reference")
        if any(len(signals) != self.count for signals in (*self.systems.values(), self.references)):
            counts = ", ".join(f"{name} {len(signals)}" for name, signals in self.systems.items())
            clean = f" and {len(self.references)} references" * (reference is not None)
            raise CorpusError(
                f"all systems need one signal for each reference, in its order; got {counts}"
                f"{clean}. Put None for a lost one"
            )

    def decode(self, system: str, index: int) -> Decoded:
        found, problems = [], ["it has no signal"] * (self.systems[system][index] is None)
        for role, signal in (
            ("degraded", self.systems[system][index]),
            ("reference", self.references[index]),
        ):
            try:
                found.append(
                    None
                    if signal is None
                    else as_recording(signal, role, self.sample_rate, self.options.settings)
                )
            except AudioError as error:
                found.append(None)
                problems.append(f"{role} file {error}")
        return Decoded(found[0], found[1], tuple(problems))

    def scored(self, measures: Chosen, labels: Mapping[str, Sequence[Any]]) -> Systems:
        settings = self.options.settings
        if uneven := [column for column, values in labels.items() if len(values) != self.count]:
            raise CorpusError(
                f"labels['{uneven[0]}'] must have one value for each of the {self.count} signals"
            )
        needy = [name for name, declared in measures.items() if declared.reference == "required"]
        if (needy or settings.match_level) and all(signal is None for signal in self.references):
            raise CorpusError(f"{[*needy, 'match_level'][0]} needs the clean references")
        scorer = Scorer(measures, settings, usable_device(self.options.device or "auto", 0))
        rows: dict[str, list[Row]] = {system: [] for system in self.systems}
        notes, outcomes = [], self._outcomes(scorer)
        for system, signals in self.systems.items():
            remarks: dict[str, list[int]] = {}
            for index, outcome in enumerate(outcomes[system]):
                is_path = isinstance(signals[index], str | os.PathLike)
                rows[system].append(
                    Row(
                        number=index + 1,
                        name=os.fspath(signals[index]) if is_path else f"{system}[{index}]",
                        files=Pair(None, None),
                        settings=settings,
                        system=system,
                        condition="",
                        labels={
                            column_key(column): _text(values[index]) for column, values in labels.items()
                        },
                        scores={name: float(outcome.values.get(name, math.nan)) for name in measures},
                        ratings={},
                        problem=outcome.problem,
                        item=str(index),
                    )
                )
                for note in outcome.notes:
                    remarks.setdefault(note, []).append(index + 1)
            notes += [f"{system}, {note}" for note in row_notes(remarks, self.count)]
        more = {"match_level": True} if settings.match_level else {}
        method = {
            name: own | more | {"package_version": __version__}
            for name, own in scorer.method["measures"].items()
        }
        return Systems(
            rows, dict.fromkeys(rows, method), notes, lambda row: self.decode(row.system, row.number - 1)
        )

    def _outcomes(self, scorer: Scorer) -> dict[str, list[Outcome]]:
        """By system. Those of one reference are scored together, and so share the work on it."""
        budget_gb = self.options.batch_memory or default_memory_gb(scorer.device)
        rows = [(system, index) for index in range(self.count) for system in self.systems]
        at_once = len(self.systems) * max(_ROWS_AT_ONCE // len(self.systems), 1)
        outcomes: dict[int, Outcome] = {}
        for first in range(0, len(rows), at_once):
            decoded = {row: self.decode(*rows[row]) for row in range(first, min(first + at_once, len(rows)))}
            items = (_item(row, found, rows[row][1]) for row, found in decoded.items())
            for batch in plan_batches(items, budget_gb, footprint_on(scorer.device.type)):
                outcomes |= scorer.score({item.row: decoded[item.row] for item in batch})
        by_system: dict[str, list[Outcome]] = {system: [] for system in self.systems}
        for row, (system, _) in enumerate(rows):
            by_system[system].append(outcomes[row])
        return by_system


def _item(row: int, decoded: Decoded, reference: int) -> Item:
    found = list(filter(None, (decoded.degraded, decoded.reference)))
    duration_s = max((len(one.samples) / one.sample_rate for one in found), default=0)
    return Item(tuple(one.sample_rate for one in found), duration_s, row, reference)


def _listed(signals: Any, role: str) -> list[Any]:
    if hasattr(signals, "ndim") and signals.ndim == 1 and signals.dtype != object:
        return [signals]
    if (
        isinstance(signals, str | os.PathLike | Mapping)
        or not hasattr(signals, "__len__")
        or not len(signals)
    ):
        raise CorpusError(
            f"{role} must be an array (files, time), or a list of signals or paths; got {signals!r:.80}. "
            "Folders and tables cannot be mixed with those"
        )
    if hasattr(signals, "ndim") and signals.ndim == 2 and signals.shape[0] > signals.shape[1]:
        raise CorpusError(f"{role} has shape {tuple(signals.shape)}, but must be (files, time). Transpose it")
    return list(signals)


def _text(value: Any) -> str:
    return "" if value is None else str(value.item() if hasattr(value, "item") else value)
