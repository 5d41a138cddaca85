"""What phones and browsers record and libsndfile cannot read, through PyAV's own FFmpeg."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tqa_torch.corpus.audio.streams import Damage, PatchedFile

if TYPE_CHECKING:
    from numpy import ndarray

# Only containers that hold their own samples, and no protocol: a playlist can then open nothing.
_CONFINED = {
    "format_whitelist": "aac,ac3,amr,ape,asf,avi,eac3,flv,g722,matroska,mov,mpegts,ogg,tta,wav,wv",
    "protocol_whitelist": "none",
}
_STATE_THEIR_LENGTH = ("matroska", "mov")  # that of the others is a guess from the bit rate
_SLACK_S = 0.15  # a codec's delay and padding, and the jitter of a recorder's clock


class Media:
    """The first audio track of an open container. `notes` grows while the `blocks` are read."""

    def __init__(self, container: Any) -> None:
        self._container, self._track = container, container.streams.audio[0]
        self.notes: list[str] = []
        if (tracks := len(container.streams.audio)) > 1:
            self.notes.append(f"has {tracks} audio tracks, of which the first is used")
        codec = self._track.codec_context
        if codec is None:
            raise Damage("has an audio track in a codec that cannot be decoded; convert it to WAV")
        self.sample_rate, self.channels = codec.sample_rate, len(codec.layout.channels)

    def duration_s(self) -> float:
        """From the packets' times where no length is stated; nothing is decoded."""
        if stated_s := self.stated_s():
            return stated_s
        ticks = sum(packet.duration or 0 for packet in self._container.demux(self._track))
        return float(ticks * self._track.time_base)

    def blocks(self) -> Iterator["ndarray"]:
        """Float32 samples (time, channels). A gap between the frames' times is silence, as in a player."""
        import av
        import numpy as np

        to_float, first_s, done, gaps = av.AudioResampler(format="flt"), None, 0, 0
        for frame in self._frames():
            form = frame.sample_rate, len(frame.layout.channels)
            if not done:  # HE-AAC shows its true rate and channels only when it is decoded
                self.sample_rate, self.channels = form
            elif form != (self.sample_rate, self.channels):
                raise Damage("changes its rate or its channels on the way; convert it to WAV")
            if frame.time is not None:
                first_s = frame.time - done / self.sample_rate if first_s is None else first_s
                missing = round((frame.time - first_s) * self.sample_rate) - done
                if missing > _SLACK_S * self.sample_rate:
                    done, gaps = done + missing, gaps + missing
                    yield np.broadcast_to(np.float32(0), (missing, self.channels))
            done += frame.samples
            yield from (part.to_ndarray().reshape(-1, self.channels) for part in to_float.resample(frame))
        held_s, stated_s = done / (self.sample_rate or 1), self.stated_s()
        if stated_s and max(first_s or 0, 0) + held_s < stated_s - _SLACK_S:
            raise Damage(f"is truncated: it holds {held_s:.1f} of the {stated_s:.1f} s that it states")
        if gaps:
            self.notes.append("has gaps between its frames, which are heard as silence")

    def _frames(self) -> Iterator[Any]:
        import av

        try:
            for packet in self._container.demux(self._track):
                if packet.is_corrupt:
                    raise Damage("is truncated or damaged: one of its frames is not whole")
                yield from packet.decode()
        except av.FFmpegError as error:
            if isinstance(error, av.error.PatchWelcomeError) and "amr" in self._track.codec_context.name:
                raise Damage(
                    "codes its pauses as comfort noise (DTX), which this AMR decoder lacks; "
                    "convert it to WAV with a decoder from opencore-amr"
                ) from error
            raise Damage(f"is truncated or damaged: a frame cannot be decoded ({error.strerror})") from error

    def stated_s(self) -> float | None:
        if not self._container.format.name.startswith(_STATE_THEIR_LENGTH):
            return None
        if self._track.duration:
            return float(self._track.duration * self._track.time_base)
        if clock := re.fullmatch(r"(\d+):(\d+):(\d+\.\d+)", self._track.metadata.get("DURATION", "")):
            return 3_600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        is_alone = len(self._container.streams) == 1  # a picture may go on for longer
        return self._container.duration / 1e6 if self._container.duration and is_alone else None


@contextmanager
def opened_media(file: PatchedFile, headerless: str | None = None) -> Iterator[Media | None]:
    """None if it is no such file. `headerless` names a format that only the extension gives away."""
    import av

    try:
        container = av.open(file, "r", headerless, container_options=_CONFINED, metadata_errors="ignore")
    except av.FFmpegError:
        container = None
    if container is None:
        yield None
        return
    with container:
        if not container.streams.audio:
            raise Damage("has no audio track")
        try:
            yield Media(container)
        except av.FFmpegError as error:
            raise Damage(f"is truncated or damaged ({error.strerror})") from error
