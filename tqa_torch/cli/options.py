"""The options that every scoring command has."""

import math
import os
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from tqa_torch.corpus.audio.reading import PLAUSIBLE_RATES, RAW_ENCODINGS, RawFormat
from tqa_torch.corpus.errors import CorpusError
from tqa_torch.corpus.registry import CHOICES, DEFAULT_MEASURE, Settings


class Mode(str, Enum):
    swb = "swb"
    nb = "nb"


def settings_from(
    mode: Mode | None,
    align: bool | None,
    full_scale_db_spl: float | None,
    checkpoint: list[str] | None,
    channel: int | None,
    raw_rate: int | None = None,
    raw_encoding: str | None = None,
    raw_channels: int | None = None,
) -> Settings:
    raw = raw_format(raw_rate, raw_encoding, raw_channels)
    # In full, so that the results' facts name the same file from any folder.
    checkpoints = tuple(os.path.abspath(name) if os.path.isfile(name) else name for name in checkpoint or ())
    return Settings(mode.value if mode else None, align, full_scale_db_spl, checkpoints, channel, raw)


def raw_format(raw_rate: int | None, raw_encoding: str | None, raw_channels: int | None) -> RawFormat | None:
    if raw_rate is None and (raw_encoding or raw_channels):
        raise CorpusError("--raw-encoding and --raw-channels need --raw-rate")
    if raw_encoding and raw_encoding not in RAW_ENCODINGS:
        raise CorpusError(f"there is no encoding '{raw_encoding}'. Choose from: {', '.join(RAW_ENCODINGS)}")
    return RawFormat(raw_rate, raw_encoding or "s16le", raw_channels or 1) if raw_rate else None


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


MeasureOption = Annotated[
    list[str] | None,
    typer.Option(
        "--measure",
        "-m",
        metavar="NAME",
        help=f"One of: {CHOICES}. Repeat it for several. [default: {DEFAULT_MEASURE}]",
    ),
]
ModeOption = Annotated[
    Mode | None,
    typer.Option(
        help="swb: headphones, any bandwidth, MOS 1 to 4.75. nb: a handset, 1 to 4.5. [default: swb]"
    ),
]
AlignOption = Annotated[
    bool | None,
    typer.Option(
        "--align/--no-align",
        show_default=False,
        help="Find delay, jumps and drift, or take the signals to be in step. [default: align]",
    ),
]
FullScaleOption = Annotated[
    float | None,
    typer.Option(metavar="DB", help="Playback level of a signal whose RMS is 1.0. [default: 99; 105 in nb]"),
]
CheckpointOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="A shipped checkpoint, or the path of your own. Repeat it for several measures."
    ),
]
ChannelOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Take this channel (1 is left) of every file that has several. [default: their mix]",
    ),
]
RawRateOption = Annotated[
    int | None,
    typer.Option(
        min=PLAUSIBLE_RATES[0],
        max=PLAUSIBLE_RATES[-1],
        metavar="HZ",
        help="The sample rate of files with no header, such as .raw and .pcm.",
    ),
]
RawEncodingOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help=f"Their samples: {', '.join(RAW_ENCODINGS)}. [default: s16le]"),
]
RawChannelsOption = Annotated[
    int | None, typer.Option(min=1, max=256, metavar="N", help="Their interleaved channels. [default: 1]")
]
MemoryOption = Annotated[
    float | None,
    typer.Option(
        "--batch-memory",
        min=0.001,
        callback=finite,
        metavar="GB",
        help="About what one batch may take. [default: 0.5 on a CPU; half of a GPU's, at most 8]",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        min=0, max=64, metavar="N", help="Threads that decode ahead. [default: half the cores, at most 4]"
    ),
]
SheetOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of an .xlsx manifest, if several have a table.")
]
DeviceOption = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="cpu, cuda, cuda:1, or mps (untried); auto takes CUDA where there is one."
    ),
]
RootOption = Annotated[
    Path | None,
    typer.Option(
        exists=True,
        file_okay=False,
        metavar="FOLDER",
        help="Where a manifest's relative paths start. [default: its own folder]",
    ),
]
