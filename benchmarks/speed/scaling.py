"""How time, memory and the calls to a device grow with the input. Each part is a subcommand."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

import tqa_torch as tqa
from benchmarks.speed.timing import RATE, in_fresh_process, load_pairs, median_seconds, resident_peak_gb
from tqa_torch import simulation as sim
from tqa_torch.alignment import path
from tqa_torch.dsp.resampling import resample
from tqa_torch.hearing.loudness import decay
from tqa_torch.hearing.pursuit.rounds import pursue_in_rounds

MODULES: dict[str, Callable[[int], Any]] = {
    "ListeningQuality": tqa.ListeningQuality,
    "ListeningQuality(align=False)": partial(tqa.ListeningQuality, align=False),
    "SpeechDistortion": tqa.SpeechDistortion,
    "QABE": tqa.QABE,
    "NoReferenceQuality": tqa.NoReferenceQuality,
    "NoiseIntrusiveness": tqa.NoiseIntrusiveness,
    "NoiseClassQuality": tqa.NoiseClassQuality,
    "Loudness": tqa.Loudness,
    "PerceptualLoss": tqa.PerceptualLoss,
}


def call_of(
    name: str, rate: int, pair: tuple[Tensor, ...], wrap: Callable[[Any], Any] = lambda module: module
) -> Callable[[], object]:
    module = wrap(MODULES[name](rate).to(pair[0].device))
    return partial(
        module, *pair[: 1 if name in ("NoiseClassQuality", "NoReferenceQuality", "Loudness") else 2]
    )


def print_table(columns: list[str], row: Callable[[str], list[str]], names: list[str]) -> None:
    print("| |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
    for name in names:
        print(f"| `{name}` |", " | ".join(row(name)), "|", flush=True)


def shapes(name: str) -> list[str]:
    pair = load_pairs()
    calls = {
        "batch": call_of(name, RATE, pair),
        "48 kHz": call_of(name, 48_000, tuple(resample(part, RATE, 48_000) for part in pair)),
        "one": call_of(name, RATE, tuple(part[0] for part in pair)),
    }
    return [f"{1000 * taken:.0f}" for taken in median_seconds(calls, 3).values()]


def _cost(name: str, rate: int, batch: int, seconds: int, rounds: int) -> tuple[float, float]:
    """The time of a call, and the peak memory of the process."""
    pair = tuple(resample(part.flatten(), RATE, rate) for part in load_pairs())
    call_of(name, rate, tuple(part[:rate] for part in pair))()
    size = batch * (seconds * rate - 1)  # a round length would need no filling up, and so flatter
    pair = tuple(
        torch.cat([*[part] * (size // len(part)), part[: size % len(part)]]).view(batch, -1) for part in pair
    )
    call = call_of(name, rate, pair)
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times), resident_peak_gb()


def growth(name: str) -> list[str]:
    base, *larger = (
        in_fresh_process(_cost, name, RATE, batch, seconds, 2)
        for batch, seconds in ((16, 8), (16, 80), (160, 8))
    )
    return [f"{found[0] / base[0]:.1f}, {found[1] / base[1]:.1f}" for found in larger]


def half_an_hour(name: str) -> list[str]:
    seconds, peak_gb = in_fresh_process(_cost, name, 48_000, 1, 1_800, 1)
    return [f"{seconds:.0f}", f"{peak_gb:.1f}"]


class _Counter(TorchDispatchMode):
    """Counts the operators that launch work, and those that wait for a GPU to learn a value or a size."""

    launches = waits = 0

    def __torch_dispatch__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.launches += not function.is_view
        self.waits += function._opname in ("_local_scalar_dense", "nonzero", "masked_select", "bincount")
        return function(*args, **(kwargs or {}))


def calls(name: str) -> list[str]:
    """On the meta device, which takes the paths of a GPU and counts a Triton kernel as one launch."""
    cells = []
    for batch, seconds in ((2, 8), (4, 8), (2, 80)):
        signal = torch.empty(batch, seconds * RATE, device="meta")
        call = call_of(name, RATE, (signal, signal))
        with _Counter() as counter:
            call()
        if name == "NoiseIntrusiveness":
            _count_rounds(counter, seconds)
        cells.append(f"{counter.launches}, {counter.waits}")
    return cells


def _count_rounds(counter: _Counter, seconds: int) -> None:
    """The pursuit's rounds need values, and follow the noisiest item. This one has noise at 25 dB SNR."""
    clean, measure = load_pairs()[1][0].repeat(seconds // 8), tqa.NoiseIntrusiveness(RATE)

    def counted(*arguments: Any) -> Any:
        with counter:
            return pursue_in_rounds(*arguments)

    with patch("tqa_torch.hearing.pursuit.greedy.pursue_greedily", counted):
        measure(sim.add_noise(clean, RATE, 25.0), clean)


def compiled(name: str) -> list[str]:
    pair = load_pairs()
    eager, fused = median_seconds(
        {"eager": call_of(name, RATE, pair), "fused": call_of(name, RATE, pair, torch.compile)}, 5
    ).values()
    return [f"{1000 * eager:.0f}", f"{1000 * fused:.0f}", f"{eager / fused:.2f}"]


def kernels() -> None:
    core, noise = torch.rand(320, 16_000), load_pairs()[0][:1, : 2 * RATE]
    pursuit = tqa.GammatonePursuit(RATE)

    def in_rounds() -> None:
        with patch("tqa_torch.hearing.pursuit.greedy.pursue_greedily", pursue_in_rounds):
            pursuit(noise)

    match = torch.randint(4_096, (16, 125, 1_025), dtype=torch.int32)
    search = (match.float(), match[..., 0] // 10, None, 205, 10_240)
    for name, kernel, tensors in (
        (
            "search for the delay",
            partial(path.search_on_cpu, *search),
            partial(path.search_in_steps, *search),
        ),
        ("decay of loudness", partial(decay.nonlinear_decay, core), partial(decay.stores_in_pieces, core)),
        ("pursuit", partial(pursuit, noise), in_rounds),
    ):
        quick, slow = median_seconds({"kernel": kernel, "tensors": tensors}, 1).values()
        print(f"The kernel of the {name} is {slow / quick:.1f} times as fast as its tensor path")


PARTS = {
    "shapes": (["16 pairs, ms", "at 48 kHz", "one pair"], shapes),
    "growth": (["ten times the duration: time, memory", "ten times the batch"], growth),
    "long": (["30 minutes at 48 kHz, s", "GB"], half_an_hour),
    "calls": (["two pairs: launches, waits", "four pairs", "two pairs of 80 s"], calls),
    "compiled": (["eager, ms", "compiled", "gain"], compiled),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*PARTS, "kernels"])
    parser.add_argument("--only", nargs="+", choices=MODULES, default=list(MODULES))
    arguments = parser.parse_args()
    if arguments.part == "kernels":
        kernels()
    else:
        print_table(*PARTS[arguments.part], arguments.only)


if __name__ == "__main__":
    main()
