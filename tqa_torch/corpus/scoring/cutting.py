"""Parts of long recordings, and where a delayed copy holds them."""

import math

import torch
from torch import Tensor

from tqa_torch.alignment import FRAME_HOP_S, Aligner
from tqa_torch.corpus.audio.reading import Recording
from tqa_torch.corpus.errors import CorpusError
from tqa_torch.corpus.scoring.devices import fatal_memory_gb, is_out_of_memory
from tqa_torch.corpus.tables.pairs import Part
from tqa_torch.dsp.batch import pad_signals, remove_offset
from tqa_torch.dsp.checks import MAX_PEAK, MIN_SAMPLE_RATE
from tqa_torch.dsp.problems import MIN_DURATION_S
from tqa_torch.dsp.resampling import resample

_OVERSHOOT_S = 0.5  # that Kaldi forgives at the end of a recording
_GB_PER_SECOND = 1.2e-3  # at the peak of an alignment
_MARGINS_S = 2.0  # around a part that is a file of its own


def within(recording: Recording, part: Part, role: str) -> Part:
    """The part with its true end. Raises `CorpusError` unless the recording has it."""
    duration_s = _duration_s(recording)
    if not 0 <= part.start_s < part.end_s:
        raise CorpusError(f"the part {part} must start at 0 or later, and end after that")
    if part.start_s >= duration_s or duration_s + _OVERSHOOT_S < part.end_s < math.inf:
        raise CorpusError(
            f"the part {part} runs past the {role} file's {duration_s:.2f} s. Times are in seconds; "
            "if the files are cut already, rename the columns"
        )
    return Part(part.start_s, min(part.end_s, duration_s))


def cut(recording: Recording, part: Part) -> Recording:
    """Silent where the recording has not begun or is over."""
    start, end = (round(time_s * recording.sample_rate) for time_s in part)
    samples = recording.samples.new_zeros(max(end - start, 1))
    held = recording.samples[max(start, 0) : max(end, 0)]
    samples[max(-start, 0) :][: len(held)] = held
    return recording._replace(samples=samples)


def is_cut_already(degraded: Recording, reference: Recording, part: Part) -> bool:
    """Whether it is this one part of a much longer reference, as a system's output for an utterance is."""
    return _duration_s(degraded) <= min(part.end_s - part.start_s + _MARGINS_S, _duration_s(reference) / 2)


@torch.no_grad()
def delays_s(degraded: Recording, reference: Recording, device: torch.device) -> Tensor:
    """For each frame of the whole reference, since a short part by itself may fit in several places."""
    if min(_duration_s(degraded), _duration_s(reference)) < MIN_DURATION_S:
        return torch.zeros(1)
    needed_gb = _GB_PER_SECOND * max(_duration_s(degraded), _duration_s(reference))
    too_long = CorpusError(
        f"finding the delay takes about {needed_gb:.1f} GB, which there are not. Split the recordings, "
        "give degraded_start and degraded_end, or pass --no-align"
    )
    if needed_gb > fatal_memory_gb(device):
        raise too_long
    # A bad sample is the problem of its own part only.
    narrow = (
        resample(samples.nan_to_num().clamp_(-MAX_PEAK, MAX_PEAK), rate, MIN_SAMPLE_RATE).to(device)
        for samples, rate, _ in (degraded, reference)
    )
    aligner = Aligner(MIN_SAMPLE_RATE).to(device)
    try:
        return aligner(*(remove_offset(pad_signals([samples])) for samples in narrow)).delay_s[0].cpu()
    except (MemoryError, RuntimeError) as error:
        if is_out_of_memory(error):
            raise too_long from None
        raise


def delayed(part: Part, delay_s: Tensor) -> Part:
    """Wide enough for every delay that occurs within the part."""
    first, last = (min(int(time_s / FRAME_HOP_S), len(delay_s) - 1) for time_s in part)
    least, most = delay_s[first : last + 1].aminmax()
    return Part(part.start_s + least.item(), part.end_s + most.item())


def _duration_s(recording: Recording) -> float:
    return len(recording.samples) / recording.sample_rate
