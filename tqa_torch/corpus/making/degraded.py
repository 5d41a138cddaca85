"""What `tqa degrade` reads, and the folder that it writes."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from torch import Tensor

from tqa_torch import __version__
from tqa_torch.corpus import CorpusError, Options, read_audio, write_audio
from tqa_torch.corpus.errors import warn
from tqa_torch.corpus.files import check_inputs_are_spared, replace_file
from tqa_torch.corpus.making.conditions import Plan, unused_name
from tqa_torch.corpus.progress import progress_bar
from tqa_torch.corpus.results.rows import csv_bytes
from tqa_torch.corpus.tables.folders import find_recordings
from tqa_torch.dsp.level import SILENCE_DBOV, active_speech_level
from tqa_torch.simulation import CodecError, artificial_voice, set_level

MANIFEST_NAME = "manifest.csv"
FORMAT = "tqa_torch.conditions"
FORMAT_VERSION = 1
_RECORD_NAME = "conditions.json"
_REFERENCES = "reference"
_VOICE_RATE, _VOICE_S = 32_000, 6.0


class Source(NamedTuple):
    """Clean speech: its relative `name`, the way to `load` it, and the file that holds it, if any."""

    name: Path
    load: Callable[[], tuple[Tensor, int]]
    path: Path | None = None


def recorded_sources(clean: Path, output: Path, options: Options) -> list[Source]:
    if not os.path.exists(clean):
        raise CorpusError(f"{clean} was not found")
    if clean.resolve() == output.resolve():
        raise CorpusError(f"the output {output} is the clean speech itself. Name another folder")
    is_folder = clean.is_dir()
    folder = clean if is_folder else clean.parent
    names = find_recordings(clean, skip=output) if is_folder else [Path(clean.name)]
    read = partial(read_audio, channel=options.channel, raw=options.settings.raw)
    return [Source(name, partial(read, folder / name), folder / name) for name in names]


def artificial_sources(count: int) -> list[Source]:
    def load(talker: int) -> tuple[Tensor, int]:
        return artificial_voice(_VOICE_RATE, duration_s=_VOICE_S, seed=talker), _VOICE_RATE

    return [Source(Path(f"voice_{talker + 1}.wav"), partial(load, talker)) for talker in range(count)]


def make_corpus(
    sources: Sequence[Source], plan: Plan, output: Path, seed: int, options: Options, *, overwrite: bool
) -> tuple[int, list[str]]:
    """Write the references, the conditions and the manifest. Returns its rows' number, and the failures."""
    names = _distinct((source.name.with_suffix("").as_posix() for source in sources), ".wav")
    portable = (re.sub(r"[^\w.-]+", "_", label).lstrip(".-") for label in plan.conditions)
    folders = dict(zip(plan.conditions, _distinct(portable), strict=True))
    record = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "seed": seed,
        "channel": options.channel,
        "raw": options.settings.as_facts()["raw"],
        "conditions": list(plan.conditions),
        "noises": [path.as_posix() for path in plan.noise_files],
        "sources": [(source.path or source.name).as_posix() for source in sources],
    }
    record_bytes = (json.dumps(record, indent=2) + "\n").encode()
    targets = [output / folder / name for folder in (_REFERENCES, *folders.values()) for name in names]
    inputs = [*plan.noise_files, *(source.path for source in sources if source.path)]
    _claim(output, targets, inputs, record_bytes, overwrite)

    rows: dict[str, list[list[str]]] = {label: [] for label in folders}
    failures, too_loud = [], 0
    for source, name in zip(progress_bar(len(sources), options.progress, sources), names, strict=True):
        try:
            reference, rate = _reference(source)
        except ValueError as error:
            failures.append(str(error))
            continue
        too_loud += _write(output / _REFERENCES / name, reference, rate)
        for label, condition in plan.conditions.items():
            try:
                degraded = condition(reference, rate, _file_seed(seed, source.name))
            except (CodecError, ValueError) as error:
                failures.append(f"{source.path or source.name} in {label}: {error}")
                continue
            too_loud += _write(output / folders[label] / name, degraded, rate)
            rows[label].append([f"{folders[label]}/{name}", f"{_REFERENCES}/{name}", label])
    if too_loud:
        warn([f"{too_loud} files peak above full scale, so they hold floating-point samples"])
    table = [row for condition_rows in rows.values() for row in condition_rows]
    if table:
        replace_file(output / MANIFEST_NAME, csv_bytes([["degraded", "reference", "condition"], *table]))
    return len(table), failures


def _distinct(stems: Iterable[str], suffix: str = "") -> list[str]:
    """Names that a UTF-8 manifest can spell, no two of which are one file."""
    names, taken = [], set[str]()
    for stem in stems:
        names.append(unused_name(re.sub("[\ud800-\udfff]", "_", stem), taken, suffix))
        taken.add(names[-1].casefold())
    return names


def _claim(output: Path, targets: list[Path], inputs: list[Path], record: bytes, overwrite: bool) -> None:
    """Raise if the run would harm a file, and else leave the record that marks the folder as this run's."""
    record_path, manifest_path = output / _RECORD_NAME, output / MANIFEST_NAME
    existing = [path for path in (manifest_path, record_path, *targets) if os.path.exists(path)]
    check_inputs_are_spared(existing, inputs)
    try:
        is_repeat = record_path.is_file() and _any_release(record_path.read_bytes()) == _any_release(record)
        if existing and not (is_repeat or overwrite):
            raise CorpusError(
                f"{existing[0]} exists, and was not made with these settings. "
                "Name another folder, or pass --overwrite"
            )
        output.mkdir(parents=True, exist_ok=True)
        replace_file(record_path, record)
        if not is_repeat:
            manifest_path.unlink(missing_ok=True)  # after a crash it would list a mix of old and new audio
    except OSError as error:
        raise CorpusError(f"the folder {output} cannot be written: {error.strerror}") from error


def _any_release(record: bytes) -> bytes:
    return re.sub(rb'"package_version": "[^"]*"', b"", record)


def _reference(source: Source) -> tuple[Tensor, int]:
    samples, rate = source.load()
    try:
        if not samples.isfinite().all():
            raise ValueError("some samples are NaN or infinite")
        if active_speech_level(samples, rate).level_dbov <= SILENCE_DBOV:
            raise ValueError("it is silent")
        return set_level(samples, rate), rate
    except ValueError as error:
        raise CorpusError(f"{source.path}: {error}") from error


def _file_seed(seed: int, name: Path) -> int:
    """From the name, so that a file's draws stay the same when others come or go."""
    key = f"{seed}/{name.with_suffix('').as_posix()}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.sha256(key).digest()[:4], "big")


def _write(path: Path, samples: Tensor, sample_rate: int) -> bool:
    """True if the samples go beyond full scale."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CorpusError(f"the folder {path.parent} cannot be made: {error.strerror}") from error
    write_audio(path, samples, sample_rate)
    return bool(samples.abs().max() > 1)
