"""Whether a file is as long as its header says.

libsndfile reads a cut file without complaint, and stops early where a header states too little. Either way
the missing speech would pass for bad quality.
"""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from tqa_torch.corpus.audio.streams import Damage, Patch, check_mpeg, check_ogg, read_at

SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b".snd", b"NIST", b"OggS", b"fLaC", b"caff")
# A program that writes to a pipe cannot know the size, and states about the largest that it dares.
_STREAMED_SIZES = (0x7F00_0000, 2**31, 2**32, 2**63, 2**64)
_STREAMED_WITHIN = 0x1_0100
_TRAILERS = (b"ID3", b"TAG", b"APETAGEX")
_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_][ -~]{3}")
_SLACK_BYTES = 16
# Some writers count the header, or part of it, among the samples. As a cut it would be under 6 ms.
_OVERSTATED_BYTES = 44
_GSM_FRAME_BYTES, _GSM_SIGNATURE = 33, 0xD  # in the first four bits of each frame (RFC 3551, 4.5.8)


class _Layout(NamedTuple):
    """How the chunks of a container are laid out."""

    first_chunk: int
    name_bytes: int
    size_format: str
    alignment: int
    size_counts_header: bool = False


_RIFF = _Layout(12, 4, "<I", 2)
_BIG_ENDIAN = _Layout(12, 4, ">I", 2)
_LAYOUTS = {
    b"RIFF": _RIFF,
    b"RF64": _RIFF,
    b"RIFX": _BIG_ENDIAN,
    b"FORM": _BIG_ENDIAN,
    b"riff": _Layout(40, 16, "<Q", 8, size_counts_header=True),  # Sony Wave64
}
_RF64_DATA_SIZE_AT = 28  # in the ds64 chunk, which comes first (EBU Tech 3306)


def check_container(file: BinaryIO, file_size: int) -> Patch | None:
    """Raise `Damage` for a file that is cut. Return the change that a header needs, if it understates."""
    signature = read_at(file, 0, 4)
    try:
        if signature in _LAYOUTS:
            return _check_chunks(file, file_size, signature)
        if signature == b".snd":
            start, stated = struct.unpack(">II", read_at(file, 4, 8))
            _check_size(stated, file_size - start)
        elif signature == b"NIST":
            _check_sphere(file, file_size)
        elif signature == b"OggS":
            check_ogg(file, file_size)
        elif signature not in SIGNATURES:
            return check_mpeg(file, file_size)
    except struct.error as error:
        raise Damage("is truncated within its header") from error
    return None


def check_gsm(file: BinaryIO, file_size: int) -> None:
    """libsndfile would decode any bytes at all."""
    if any(byte >> 4 != _GSM_SIGNATURE for byte in read_at(file, 0, file_size)[::_GSM_FRAME_BYTES]):
        raise Damage("is damaged, or holds no frames of GSM 06.10")
    if file_size % _GSM_FRAME_BYTES:
        raise Damage("is truncated: it ends within a GSM frame")


def _check_size(stated: int, present: int) -> None:
    is_streamed = any(abs(stated - size) <= _STREAMED_WITHIN for size in _STREAMED_SIZES)
    if stated > present + _OVERSTATED_BYTES and not is_streamed:
        raise Damage(f"is truncated: it holds {max(present, 0)} of the {stated} bytes that it states")


def _chunks(file: BinaryIO, file_size: int, layout: _Layout) -> Iterator[tuple[bytes, int, int]]:
    """The name of each, where its content starts, and the size of that."""
    header_bytes = layout.name_bytes + struct.calcsize(layout.size_format)
    position = layout.first_chunk
    while position + header_bytes <= file_size:
        header = read_at(file, position, header_bytes)
        if not _CHUNK_NAME.match(header):
            return
        (size,) = struct.unpack_from(layout.size_format, header, layout.name_bytes)
        size = max(0, size - header_bytes * layout.size_counts_header)
        yield header[:4], position + header_bytes, size
        position += header_bytes + size + -size % layout.alignment


def _check_chunks(file: BinaryIO, file_size: int, signature: bytes) -> Patch | None:
    layout = _LAYOUTS[signature]
    sound = next(
        (chunk for chunk in _chunks(file, file_size, layout) if chunk[0] in (b"data", b"SSND")), None
    )
    if sound is None:
        return None  # the decoder says what is wrong
    name, start, stated = sound
    size_format, size_at = layout.size_format, start - struct.calcsize(layout.size_format)
    if signature == b"RF64":
        size_format, size_at = "<Q", _RF64_DATA_SIZE_AT
        (stated,) = struct.unpack(size_format, read_at(file, size_at, 8))
    present = file_size - start
    if stated not in (file_size, file_size - 8):  # the size of the whole, under a longer header
        _check_size(stated, present)
    if (
        name == b"SSND"
        or layout.size_counts_header
        or not _samples_follow(file, file_size, start, stated, layout)
    ):
        return None
    width = struct.calcsize(size_format)
    return Patch(size_at, width, struct.pack(size_format, min(present, 256**width - 1)))


def _samples_follow(file: BinaryIO, file_size: int, start: int, stated: int, layout: _Layout) -> bool:
    """Whether a recorder went on after it last wrote the header: what follows is no chunk, tag or filler."""
    end = start + stated
    if file_size - end <= _SLACK_BYTES or read_at(file, end, 8).lstrip(b"\0").startswith(_TRAILERS):
        return False
    for position in (end, end + stated % 2):
        chunk = next(_chunks(file, file_size, layout._replace(first_chunk=position)), None)
        if chunk and chunk[1] + chunk[2] <= file_size + 1:
            return False
    (whole_size,) = struct.unpack(layout.size_format, read_at(file, 4, 4))
    if stated and end + _SLACK_BYTES < whole_size + 8 <= file_size:
        return False  # the header knew of what follows
    file.seek(end)
    return any(block.strip(b"\0") for block in iter(lambda: file.read(1 << 16), b""))


def _check_sphere(file: BinaryIO, file_size: int) -> None:
    header = read_at(file, 0, 4096).partition(b"end_head")[0]
    if re.search(rb"sample_coding .*embedded", header):
        raise Damage("is a compressed SPHERE file; convert it to WAV with sph2pipe")
    numbers = {name: int(value) for name, value in re.findall(rb"(\w+) -(?:i|s\d) (\d+)\s", header)}
    if header_bytes := re.match(rb"NIST_1A\s+(\d+)", header):
        frame_bytes = numbers.get(b"sample_n_bytes", 1) * numbers.get(b"channel_count", 1)
        _check_size(numbers.get(b"sample_count", 0) * frame_bytes, file_size - int(header_bytes[1]))
