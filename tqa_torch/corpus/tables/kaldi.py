"""Kaldi's `wav.scp`, with a name and its file on each line, and the `segments` that cut those files."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tqa_torch.corpus.errors import ManifestError
from tqa_torch.corpus.tables.cells import is_number
from tqa_torch.corpus.tables.encodings import decode_lines, read_bytes
from tqa_torch.corpus.tables.folders import seen_from
from tqa_torch.corpus.tables.manifest import Manifest, first_root_with_files
from tqa_torch.corpus.tables.pairs import DEGRADED_PART_COLUMNS, PART_COLUMNS

_WHOLE = ("", "")
_UNCUT_SHOWN = 5


class _Utterance(NamedTuple):
    """Its `line`, the name of its `recording` in the list, and its start and end as they were written."""

    line: int
    recording: str
    times: tuple[str, str] = _WHOLE


class _List(NamedTuple):
    """`files` by recording, whose paths start from `root`. With no segments, each is one utterance."""

    files: dict[str, str]
    utterances: dict[str, _Utterance]
    root: Path
    notes: list[str]


def is_script(path: Path) -> bool:
    return path.suffix.lower() == ".scp" and not path.is_dir()


def pair_scripts(degraded: Path, reference: Path | None, root: Path | None = None) -> Manifest:
    """A row for each utterance of `degraded`, with the `reference` of the same name.

    As in Kaldi, paths start from the working folder; if no file is there, from the list's own. Where only one
    list has segments, they cut the other's recordings of the same names too.
    """
    judged = _read_list(degraded, root)
    clean = _read_list(reference, root) if reference else _List({}, {}, judged.root, [])
    own, partners = _cut_like(judged, clean), _cut_like(clean, judged)
    way = None if clean.root == judged.root else seen_from(judged.root, clean.root)
    rows, problems = [], {}
    for index, (name, utterance) in enumerate(own.items()):
        partner = partners.get(name, utterance._replace(recording=""))
        if (partner_file := clean.files.get(partner.recording, "")) and way:
            partner_file = (way / partner_file).as_posix()
        if reference and not partner_file:
            problems[index] = f"no reference named {partner.recording or name} in {reference}"
        # The same times in both are one list that was copied, which knows nothing of a delay.
        times = (*partner.times, *(_WHOLE if utterance.times == partner.times else utterance.times))
        rows.append([name, judged.files.get(utterance.recording, ""), partner_file, *times])

    columns = ["utterance", "degraded", "reference", *PART_COLUMNS, *DEGRADED_PART_COLUMNS]
    kept = [
        0,
        1,
        *[2] * bool(reference),
        *(at for at in range(3, len(columns)) if any(row[at] for row in rows)),
    ]
    return Manifest(
        degraded,
        judged.root,
        [columns[at] for at in kept],
        [[row[at] for at in kept] for row in rows],
        [utterance.line for utterance in own.values()],
        notes=list(dict.fromkeys(judged.notes + clean.notes)),
        problems=problems,
        unpaired=[name for name in partners if name not in own],
    )


def _cut_like(own: _List, other: _List) -> dict[str, _Utterance]:
    """The utterances of `own`, where a whole recording gives way to any segments of it in `other`."""
    whole = {name for name, utterance in own.utterances.items() if utterance.times == _WHOLE}
    segments = {
        name: utterance
        for name, utterance in other.utterances.items()
        if utterance.times != _WHOLE and utterance.recording in whole
    }
    replaced = {utterance.recording for utterance in segments.values()}
    return segments | {name: utterance for name, utterance in own.utterances.items() if name not in replaced}


def _read_list(path: Path, root: Path | None) -> _List:
    notes: list[str] = []
    files, utterances = {}, {}
    for line, name, rest in _entries(path, notes, "its file"):
        files[name], utterances[name] = rest, _Utterance(line, name)
    root = root or first_root_with_files([Path(), path.parent], list(files.values()))
    if (segments_path := path.with_name("segments")).is_file():
        segments = _read_segments(segments_path, notes)
        recordings = {segment.recording for segment in segments.values()}
        if recordings.isdisjoint(files):
            notes.append(f"{segments_path} names no recording of {path}, so it does not cut them")
        else:
            utterances = segments
            if uncut := [name for name in files if name not in recordings]:
                more = f" and {len(uncut) - _UNCUT_SHOWN} more" * (len(uncut) > _UNCUT_SHOWN)
                notes.append(f"not in {segments_path}, so left out: {', '.join(uncut[:_UNCUT_SHOWN])}{more}")
    return _List(files, utterances, root, notes)


def _read_segments(path: Path, notes: list[str]) -> dict[str, _Utterance]:
    segments, expected = {}, "its recording, and its start and end in seconds"
    for line, name, rest in _entries(path, notes, expected):
        recording, *times = rest.split()
        if len(times) != 2 or not all(map(is_number, times)):
            advice = ". Choose a channel with --channel" * (len(times) == 3)
            raise ManifestError(
                f"{path}, line {line} must hold an utterance's name and then {expected}{advice}"
            )
        start, end = (f"{float(time.replace(',', '.')):.15g}" for time in times)
        segments[name] = _Utterance(line, recording, (start, end))
    return segments


def _entries(path: Path, notes: list[str], expected: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, name and rest. A command stays text, and is refused when it is read as a file."""
    lines, more_notes = decode_lines(path, read_bytes(path))
    notes += more_notes
    seen: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        if not (words := line.strip().split(maxsplit=1)):
            continue
        if len(words) == 1:
            raise ManifestError(f"{path}, line {number} must hold an utterance's name and then {expected}")
        if seen.setdefault(words[0], number) != number:
            raise ManifestError(
                f"{path}, line {number}: the utterance {words[0]} is already on line {seen[words[0]]}"
            )
        yield number, words[0], words[1]
    if not seen:
        raise ManifestError(f"{path} is empty")
