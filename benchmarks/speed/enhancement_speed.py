"""Time the enhancer, offline and streaming, on an idle machine."""

import torch

import tqa_torch as tqa
from benchmarks.speed.timing import PAIRS, RATE, SECONDS, load_pairs, median_seconds
from tqa_torch.simulation import coloured_noise

BLOCK = RATE * 16 // 1000


@torch.no_grad()
def main() -> None:
    far_end = load_pairs()[0]
    near_end = 0.09 * coloured_noise(far_end.shape, RATE, colour="speech")
    enhancer = tqa.JointEnhancer(RATE)
    blocks = list(zip(far_end[0].split(BLOCK), near_end[0].split(BLOCK), strict=True))
    stream = enhancer.stream()
    jobs = {
        f"a batch of {PAIRS}": (PAIRS * SECONDS, lambda: enhancer(far_end, near_end)),
        "one stream in 16 ms blocks": (
            SECONDS,
            lambda: [*(stream(*both) for both in blocks), stream.flush()],
        ),
    }
    seconds = median_seconds({name: call for name, (_, call) in jobs.items()}, rounds=7)
    print(f"{SECONDS} s at {RATE} Hz, {torch.get_num_threads()} threads\n\n| | times real time |\n|---|---|")
    for name, (duration_s, _) in jobs.items():
        print(f"| {name} | {duration_s / seconds[name]:.0f} |")


if __name__ == "__main__":
    main()
