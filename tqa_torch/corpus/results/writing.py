"""Putting results on disk as they come, without harm to anything that is there."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from tqa_torch.corpus.errors import CorpusError
from tqa_torch.corpus.files import check_inputs_are_spared, replace_file
from tqa_torch.corpus.results.formats import WRITERS
from tqa_torch.corpus.results.journal import Journal
from tqa_torch.corpus.results.rows import Layout
from tqa_torch.corpus.results.sidecar import (
    facts_bytes,
    file_digest,
    first_difference,
    is_unfinished,
    journal_path,
    read_facts,
    sidecar_path,
)


def check_output(path: Path, inputs: Iterable[Path], *, overwrite: bool = False) -> None:
    """Raise now if results cannot be written at `path`, or would replace anything but earlier results.

    With `overwrite` an unrelated file may be replaced, but never one of the `inputs`.
    """
    if os.path.isdir(path):
        raise CorpusError(f"the output {path} is a folder. Name a file, such as {path / 'results.csv'}")
    if path.suffix.lower() not in WRITERS:
        raise CorpusError(f"the output must end in {' or '.join(WRITERS)}, which sets its format; got {path}")
    targets = (path, sidecar_path(path), journal_path(path), _draft_path(path))
    check_inputs_are_spared(targets, inputs)
    for target in filter(os.path.exists, targets):
        if not target.is_file() or not os.access(target, os.W_OK):
            raise CorpusError(f"{target} cannot be written: it is read-only or not a regular file")
    facts = read_facts(path)
    if _holds_anything(path) and not overwrite and not _is_described_by(path, facts):
        raise CorpusError(
            f"{path} exists, and is not a results file as it was written. "
            "Choose another name, or pass --overwrite"
        )
    try:
        # Beside the real file, and under the longest name that will be needed.
        with tempfile.NamedTemporaryFile(dir=_real(path).parent, suffix=journal_path(path).name):
            pass
    except FileNotFoundError as error:
        raise CorpusError(f"{path} cannot be written: its folder does not exist") from error
    except OSError as error:
        raise CorpusError(f"{path} cannot be written: {error.strerror}") from error


class ResultsFile:
    """Results under way, from `open_results`. They count as unfinished until `finish`.

    A new CSV or JSON Lines file grows row by row. Parquet, and whatever replaces another file, is written to
    a draft, which takes its place when it is whole.
    """

    def __init__(
        self, path: Path, layout: Layout, facts: Mapping[str, Any], journal: Journal, cleanup: ExitStack
    ) -> None:
        self.path, self.journal = path, journal
        self._facts = {**facts, "columns": layout.columns}
        writer_class, earlier = WRITERS[path.suffix.lower()], read_facts(path)
        is_own_start = is_unfinished(earlier) and _holds_anything(path) and _is_described_by(path, earlier)
        self.replaces_a_file = _holds_anything(path) and not is_own_start
        self._is_draft = self.replaces_a_file or not writer_class.is_readable_while_written
        if self._is_draft:
            _draft_path(path).unlink(missing_ok=True)
            cleanup.callback(_draft_path(path).unlink, missing_ok=True)
        self._file = _draft_path(path).open("xb") if self._is_draft else path.open("wb")
        cleanup.callback(_close_quietly, self._file)
        if not self._is_draft:
            self._write_facts(finished=False)
        elif path.exists():
            _draft_path(path).chmod(path.stat().st_mode)
        self._writer = writer_class(self._file, layout, facts_bytes(self._facts))
        cleanup.callback(_close_quietly, self._writer)

    def write(self, cells: Sequence[str]) -> None:
        self._writer.write(cells)

    def finish(self, more_facts: Mapping[str, Any]) -> None:
        """After a crash between any two of these steps, the same command finds its way on."""
        self._writer.close()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        if self._is_draft:
            self._write_facts(finished=False)
            _draft_path(self.path).replace(_real(self.path))
        self._write_facts(finished=True, sha256=file_digest(self.path), **more_facts)
        self.journal.remove()

    def _write_facts(self, **more: Any) -> None:
        replace_file(sidecar_path(self.path), facts_bytes({**self._facts, **more}))


@contextmanager
def open_results(
    path: Path,
    layout: Layout,
    method: Mapping[str, Any],
    facts: Mapping[str, Any],
    *,
    overwrite: bool = False,
) -> Iterator[ResultsFile]:
    """Start or resume results at a `path` that passed `check_output`. `method` decides their values."""
    earlier = read_facts(path)
    if _holds_anything(path) and not is_unfinished(earlier) and not overwrite:
        # Indicators change no score, so results may be made again with them.
        compared = {key: value for key, value in method.items() if key != "indicators"}
        if difference := first_difference(earlier, compared):
            raise CorpusError(
                f"{path} holds results of another input or other settings: {difference}. "
                "Choose another name, or pass --overwrite"
            )
    try:
        with ExitStack() as cleanup:
            journal = Journal(journal_path(path), method, overwrite=overwrite)
            cleanup.callback(journal.close)
            yield ResultsFile(path, layout, {**method, **facts}, journal, cleanup)
    except OSError as error:
        raise CorpusError(
            f"{path} cannot be written: {error.strerror or error}. Once it can, the same command resumes"
        ) from error


def _close_quietly(opened: Any) -> None:
    """After a failure, what is still unwritten is in the journal."""
    with suppress(OSError, ValueError):
        opened.close()


def _real(path: Path) -> Path:
    """Where a link leads, so that the link itself stays."""
    return Path(os.path.realpath(path))


def _draft_path(path: Path) -> Path:
    """Always the same, so that a run clears up after one that was killed."""
    return _real(path).with_name(f".{path.name}.tqa.draft")


def _holds_anything(path: Path) -> bool:
    return os.path.isfile(path) and path.stat().st_size > 0


def _is_described_by(path: Path, facts: Mapping[str, Any]) -> bool:
    """Whether the file is what its sidecar was written for, and nobody has changed it since."""
    if not is_unfinished(facts):
        return "sha256" in facts and facts["sha256"] == file_digest(path)
    opening = WRITERS[path.suffix.lower()].opening(facts.get("columns") or [""])
    with path.open("rb") as file:
        return opening.startswith(file.read(len(opening)))
