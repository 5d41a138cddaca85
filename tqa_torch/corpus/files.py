"""Writing a file whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from tqa_torch.corpus.errors import CorpusError

PathLike = str | os.PathLike[str]


def check_inputs_are_spared(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Under whatever name or link."""
    existing = {identity: path for path in outputs if (identity := _identity(path))}
    for source in inputs if existing else ():
        if path := existing.get(_identity(source) or (-1, -1)):
            raise CorpusError(f"the output {path} would overwrite the input {source}. Choose another name")


def check_writable(path: Path) -> None:
    """Raise `CorpusError` if `replace_file` has no place to write to."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise CorpusError(f"{path} cannot be written: it is a folder or a device. Name a file")
    if not os.path.isdir(folder):
        raise CorpusError(f"{path} cannot be written: its folder does not exist")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise CorpusError(f"{path} cannot be written: permission denied")


def replace_file(path: Path, content: bytes) -> None:
    """Put `content` at `path` in one step, keeping a link there and the permissions. Raises `CorpusError`."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".tqa-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise CorpusError(f"{path} cannot be written: {error.strerror}") from error
    finally:
        draft.unlink(missing_ok=True)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
