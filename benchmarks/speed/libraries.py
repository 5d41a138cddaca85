"""The project's own signal processing beside torchaudio's, for 16 signals of about 8 s."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks.speed.timing import PAIRS, median_seconds
from tqa_torch.dsp.filters import fft_convolve
from tqa_torch.dsp.libraries import torchaudio
from tqa_torch.dsp.recursion import exponential_smoothing
from tqa_torch.dsp.resampling import Resampler

Job = Callable[[Tensor], Tensor]

_ZERO_CROSSINGS, _KAISER_BETA, _ROLLOFF = 64, 10.0, 1 / 1.05


def resamplers(source_rate: int, target_rate: int) -> tuple[Job, Job]:
    return Resampler(source_rate, target_rate), torchaudio().transforms.Resample(
        source_rate, target_rate, "sinc_interp_kaiser", _ZERO_CROSSINGS, _ROLLOFF, _KAISER_BETA
    )


def twins() -> dict[str, tuple[Job, Job]]:
    """Each job on (batch, time), done by the project and by torchaudio."""
    functional, decay = torchaudio().functional, torch.tensor(0.99)
    taps = torch.randn(1, 4_097, generator=torch.Generator().manual_seed(0)) / 64
    poles, zeros = torch.tensor([[1, -decay], [1 - decay, 0]])
    return {
        "resampling 48 to 16 kHz": resamplers(48_000, 16_000),
        "resampling 16 to 32 kHz": resamplers(16_000, 32_000),
        "resampling 44.1 to 32 kHz": resamplers(44_100, 32_000),
        "convolution": (partial(fft_convolve, response=taps), partial(functional.fftconvolve, y=taps)),
        "first-order smoothing": (
            partial(exponential_smoothing, decay=decay),
            partial(functional.lfilter, a_coeffs=poles, b_coeffs=zeros, clamp=False),
        ),
    }


def main() -> None:
    # The cost of an FFT depends on the factors of its size, so one length would say little.
    batches = [torch.randn(PAIRS, size) for size in range(124_000, 133_000, 1_601)]

    def on_all(job: Job) -> list[Tensor]:
        return [job(batch) for batch in batches]

    print("| job | ours, ms | torchaudio, ms | ratio |\n|---|---|---|---|")
    for name, jobs in twins().items():
        calls = {side: partial(on_all, job) for side, job in zip(("ours", "theirs"), jobs, strict=True)}
        ours, theirs = (1e3 * taken / len(batches) for taken in median_seconds(dict(calls), 3).values())
        print(f"| {name} | {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
