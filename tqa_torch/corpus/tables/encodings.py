"""Text files in whichever encoding they were saved."""

import codecs
import io
from pathlib import Path

from tqa_torch.corpus.errors import ManifestError

# The mark of UTF-32 LE starts with that of UTF-16 LE, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ManifestError(f"{path} cannot be read: {error.strerror}") from error


def decode_lines(path: Path, content: bytes) -> tuple[list[str], list[str]]:
    """The lines with their ends, and a note if the encoding had to be assumed. Raises `ManifestError`."""
    text, notes = _decode(path, content)
    return io.StringIO(text.rstrip("\x1a"), newline="").readlines(), notes  # DOS ends a file with Ctrl-Z


def _decode(path: Path, content: bytes) -> tuple[str, list[str]]:
    encoding = _marked_encoding(content)
    if not encoding and b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise ManifestError(f"{path} is not a text file, so it is no manifest: line {line} has a zero byte")
    try:
        return content.decode(encoding or "utf-8").replace("\0", ""), []
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        text = content.decode("cp1252", "replace")
        partly_utf8 = not content.decode("utf-8", "ignore").isascii()
        if encoding or partly_utf8 or "\N{REPLACEMENT CHARACTER}" in text:
            raise ManifestError(
                f"{path}, line {line}: the text is damaged or in an unknown encoding. Save it as UTF-8"
            ) from error
    return text, [
        f"{path}, line {line} is not UTF-8, so the file was read as Windows-1252. "
        "If letters come out wrong, save it as UTF-8"
    ]


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each Latin letter.
    even, odd = content[0:8:2], content[1:8:2]
    if odd == bytes(4) and all(even):
        return "utf-16-le"
    return "utf-16-be" if even == bytes(4) and all(odd) else None
