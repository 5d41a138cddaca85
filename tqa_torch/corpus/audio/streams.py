"""Ogg and MP3, which are chains of pages or frames: a cut shows only at the end of the chain."""

import os
import struct
from typing import BinaryIO, NamedTuple

_OGG_PAGE = struct.Struct("<4sxB8xII4xB")  # RFC 3533, section 6: signature, flags, stream, number, segments
_OGG_FIRST_PAGE, _OGG_LAST_PAGE = 2, 4

# Layer III, by the two bits of the version: MPEG-1 (ISO/IEC 11172-3), MPEG-2 (13818-3) and MPEG-2.5.
_MPEG_1 = 3
_MPEG_RATES = {_MPEG_1: (44_100, 48_000, 32_000), 2: (22_050, 24_000, 16_000), 0: (11_025, 12_000, 8_000)}
_MPEG_1_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_XING_HAS_COUNT = 1


class Damage(Exception):
    """Why a file cannot be trusted, as the rest of a sentence that starts with its name."""


class Patch(NamedTuple):
    """Bytes for the decoder to see in place of `length` bytes at `offset`."""

    offset: int = 0
    length: int = 0
    content: bytes = b""


class PatchedFile:
    """A view of a file with a `Patch`, with the methods that the decoders need. The file stays as it is."""

    def __init__(self, file: BinaryIO, file_size: int, patch: Patch) -> None:
        self._file, self._position = file, 0
        self._head = read_at(file, 0, patch.offset) + patch.content
        self._shift = patch.length - len(patch.content)
        self._size = file_size - self._shift

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        self._position = min(max(0, origin + offset), self._size)
        return self._position

    def read(self, count: int) -> bytes:
        content = self._head[self._position : self._position + count]
        if len(content) < count:
            content += read_at(self._file, self._position + len(content) + self._shift, count - len(content))
        self._position += len(content)
        return content


def read_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def check_ogg(file: BinaryIO, file_size: int) -> None:
    """Raise unless there is one stream, with every page up to the one that is marked as its last."""
    position, ended = 0, False
    next_numbers: dict[int, int] = {}
    while len(header := read_at(file, position, _OGG_PAGE.size)) == _OGG_PAGE.size:
        signature, flags, stream, number, segments = _OGG_PAGE.unpack(header)
        if signature != b"OggS":
            break
        if ended and flags & _OGG_FIRST_PAGE:
            raise Damage("holds several Ogg streams in a row; convert it to WAV")
        if number > next_numbers.get(stream, number):
            raise Damage(f"is damaged: a page is missing at byte {position}")
        next_numbers[stream], ended = number + 1, bool(flags & _OGG_LAST_PAGE)
        position += _OGG_PAGE.size + segments + sum(file.read(segments))
    if position > file_size or not ended:
        raise Damage("is truncated: its Ogg stream has no end")


def check_mpeg(file: BinaryIO, file_size: int) -> Patch | None:
    """Raise for an MP3 file that is cut; pass over anything that is not MP3.

    Where no Xing frame states the length, the decoder guesses it from the first bit rate and stops there,
    which at a variable rate can lose much of the file. It then gets such a frame.
    """
    start = 0
    while len(tag := read_at(file, start, 10)) == 10 and tag.startswith(b"ID3"):
        start += 10 + sum(byte << shift for byte, shift in zip(tag[6:], (21, 14, 7, 0), strict=True))
    position, frames = start, 0
    while frame_bytes := _frame_bytes(read_at(file, position, 4)):
        position, frames = position + frame_bytes, frames + 1
    if frames < 2:
        return None
    first = read_at(file, start, 64).ljust(64, b"\0")
    is_mono = first[3] >> 6 == 3
    side_bytes = (17 if is_mono else 32) if first[1] >> 3 & 3 == _MPEG_1 else (9 if is_mono else 17)
    name, flags, stated = struct.unpack_from(">4sII", first, 4 + side_bytes)
    states_count = name in (b"Xing", b"Info") and flags & _XING_HAS_COUNT
    if position > file_size:
        raise Damage("is truncated: it ends within an MP3 frame")
    if states_count and frames < stated:
        raise Damage(f"is truncated or damaged: it holds {frames - 1} of the {stated} frames that it states")
    if states_count and frames > stated + 2:
        raise Damage("holds more MP3 frames than it states, as files do that were joined; convert it to WAV")
    if states_count:
        return None
    if _frames_resume(read_at(file, position, 4096)):
        raise Damage(f"is damaged: its MP3 frames break off at byte {position}")
    # The first frame's format, with no checksum and at the highest bit rate, so that the count has room.
    header = bytes([0xFF, first[1] | 1, 0xE0 | first[2] & 0x0C, first[3]])
    xing = header + bytes(side_bytes) + struct.pack(">4sII", b"Xing", _XING_HAS_COUNT, frames)
    return Patch(start, 0, xing.ljust(_frame_bytes(header), b"\0"))


def _frames_resume(rest: bytes) -> bool:
    """Whether two frames in a row start somewhere in `rest`."""
    sizes = ((at, _frame_bytes(rest[at : at + 4])) for at, byte in enumerate(rest) if byte == 0xFF)
    return any(size and _frame_bytes(rest[at + size : at + size + 4]) for at, size in sizes)


def _frame_bytes(header: bytes) -> int:
    """The size of the Layer III frame with this header, or 0 if it is none."""
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate_index, padding = header[1] >> 3 & 3, header[2] >> 2 & 3, header[2] >> 1 & 1
    kbps = (_MPEG_1_KBPS if version == _MPEG_1 else _MPEG_2_KBPS)[header[2] >> 4]
    if version not in _MPEG_RATES or rate_index == 3 or not kbps:
        return 0
    samples = 1152 if version == _MPEG_1 else 576
    return samples // 8 * kbps * 1000 // _MPEG_RATES[version][rate_index] + padding
