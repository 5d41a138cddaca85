"""Writing a file whole or not at all."""

import os
import secrets
from pathlib import Path

from tqa_torch.corpus.errors import CorpusError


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
