"""Building the measures that `registry` names, and saying how they were built."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tqa_torch
from tqa_torch.corpus.errors import CorpusError
from tqa_torch.corpus.registry import MEASURES, Settings
from tqa_torch.corpus.results.sidecar import file_digest
from tqa_torch.dsp.checks import MIN_SAMPLE_RATE


def build_measures(names: Sequence[str], settings: Settings, sample_rate: int) -> dict[str, Any]:
    """The modules by name, on the CPU. Raises `CorpusError` for a setting that cannot work."""
    checkpoints = assign_checkpoints(names, settings)
    return {name: build_measure(name, settings, sample_rate, checkpoints.get(name)) for name in names}


def build_measure(name: str, settings: Settings, sample_rate: int, checkpoint: str | None) -> Any:
    entry = MEASURES[name]
    given = {key: getattr(settings, key) for key in entry.settings} | {"checkpoint": checkpoint}
    try:
        return getattr(tqa_torch, entry.class_name)(
            sample_rate, **{key: value for key, value in given.items() if value is not None}
        )
    except (OSError, ValueError) as error:
        raise CorpusError(str(error)) from error


def assign_checkpoints(names: Sequence[str], settings: Settings) -> dict[str, str]:
    """By measure, the one of `settings.checkpoints` that it can load."""
    assigned: dict[str, str] = {}
    for checkpoint in dict.fromkeys(settings.checkpoints):
        name = _measure_that_loads(checkpoint, names)
        if name in assigned:
            raise CorpusError(f"{assigned[name]} and {checkpoint} are both checkpoints of {name}. Name one")
        assigned[name] = checkpoint
    return assigned


def narrowed(settings: Settings, measures: Sequence[str]) -> Settings:
    """The settings of earlier results, without the checkpoints of any other measures."""
    assigned = assign_checkpoints(list(MEASURES), settings)
    return settings._replace(checkpoints=tuple(assigned[name] for name in measures if name in assigned))


def describe_measure(name: str, settings: Settings, checkpoint: str | None) -> dict[str, Any]:
    """The settings as the measure takes them, with its defaults filled in."""
    measure = build_measure(name, settings, MIN_SAMPLE_RATE, checkpoint)
    described = {"checkpoint": getattr(measure, "checkpoint_name", None)}
    if checkpoint and os.path.isfile(checkpoint):  # it may be fitted again under the same name
        described["checkpoint_sha256"] = file_digest(Path(checkpoint))
    return described | {key: getattr(measure, key) for key in MEASURES[name].settings}


def _measure_that_loads(checkpoint: str, names: Sequence[str]) -> str:
    refusals = []
    for name in names:
        try:
            build_measure(name, Settings(), MIN_SAMPLE_RATE, checkpoint)
        except CorpusError as error:
            refusals.append(f"{name}: {error}")
        else:
            return name
    raise CorpusError(f"no chosen measure can use the checkpoint. {'; '.join(refusals)}")
