"""What `tqa score` costs beyond the measure itself, and how that grows with the number of files."""

import argparse
import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import soundfile
import torch

import tqa_torch as tqa
from benchmarks.speed.timing import (
    PAIRS,
    RATE,
    SECONDS,
    in_fresh_process,
    load_pairs,
    median_seconds,
    resident_peak_gb,
)
from tqa_torch import cli, simulation
from tqa_torch.cli.allocator import keep_freed_memory
from tqa_torch.corpus import read_results
from tqa_torch.corpus.results.rows import csv_bytes

BATCHES = 20
BOTH = "listening_quality,speech_distortion"
TUNED = "In memory, keeping freed memory as the command does"
SHORT_RATE, SHORT_S = 8_000, (0.5, 1.0)


def write_corpus(folder: Path, pairs: list[list[torch.Tensor]], rate: int, rows: int, suffix: str) -> Path:
    """A manifest of `rows`, each with 16-bit files of its own, that go round the `pairs`."""
    folder.mkdir()
    table = [[f"{row}_{role}{suffix}" for role in ("degraded", "reference")] for row in range(rows)]
    for row, names in enumerate(table):
        for side, name in enumerate(names):
            if row < len(pairs):
                soundfile.write(folder / name, pairs[row][side].numpy(), rate, "PCM_16")
            else:
                shutil.copy(folder / table[row % len(pairs)][side], folder / name)
    (folder / "manifest.csv").write_bytes(csv_bytes([["degraded", "reference"], *table]))
    return folder / "manifest.csv"


def score(manifest: Path, device: str, *flags: str) -> None:
    """The whole command, but for starting Python and importing torch."""
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            output = str(manifest.with_name("r.csv"))
            cli.main(["score", str(manifest), "-o", output, "--overwrite", "--device", device, *flags])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(said.getvalue()) from None


def throughput(folder: Path, device: str, rounds: int) -> None:
    degraded, reference = load_pairs()
    pairs = [list(pair) for pair in zip(degraded, reference, strict=True)]
    measure, batch = tqa.ListeningQuality(RATE).to(device), (degraded.to(device), reference.to(device))

    def in_memory() -> None:
        for _ in range(BATCHES):
            measure(*batch).cpu()

    plain_s = median_seconds({"plain": in_memory}, rounds)["plain"]  # before the command tunes the allocator
    keep_freed_memory()
    calls: dict[str, Callable[[], object]] = {TUNED: in_memory}
    for kind in ("WAV", "FLAC"):
        manifest = write_corpus(folder / kind, pairs, RATE, BATCHES * PAIRS, f".{kind.lower()}")
        calls[f"{kind} files to CSV"] = partial(score, manifest, device)
    calls["The same with speech_distortion"] = partial(score, manifest, device, "-m", BOTH)
    seconds = {"In memory": plain_s} | median_seconds(calls, rounds)

    count = BATCHES * PAIRS
    print(f"{count} pairs of {SECONDS} s at {RATE} Hz, {device}, {torch.get_num_threads()} threads\n")
    print("| | pairs a second | of the first row | of the second |\n|---|---|---|---|")
    for name, taken in seconds.items():
        shares = (f"{100 * baseline / taken:.0f} %" for baseline in (plain_s, seconds[TUNED]))
        print(f"| {name} | {count / taken:.0f} | {' | '.join(shares)} |")


def growth(folder: Path, device: str, rounds: int) -> None:
    clean = simulation.artificial_voice(SHORT_RATE, duration_s=3)[SHORT_RATE // 2 :]
    noisy = simulation.add_noise(clean, SHORT_RATE, 20)
    lengths = (torch.linspace(*SHORT_S, 97) * SHORT_RATE).long()
    pairs = [[noisy[:length], clean[:length]] for length in lengths]
    print(f"Pairs of {SHORT_S[0]} to {SHORT_S[1]} s at {SHORT_RATE} Hz, each run in a fresh process\n")
    print("| pairs | s | s of CPU | peak memory, GB |\n|---|---|---|---|")
    for rows in (1_000, 10_000):
        manifest = write_corpus(folder / str(rows), pairs, SHORT_RATE, rows, ".wav")
        seconds, cpu_s, memory_gb = in_fresh_process(_score_and_clock, manifest, device)
        scored = len(read_results(manifest.with_name("r.csv")).table)
        print(f"| {scored} | {seconds:.1f} | {cpu_s:.1f} | {memory_gb:.2f} |")


def _score_and_clock(manifest: Path, device: str) -> tuple[float, float, float]:
    start, cpu_start = time.perf_counter(), time.process_time()
    score(manifest, device)
    return time.perf_counter() - start, time.process_time() - cpu_start, resident_peak_gb()


def start_up(folder: Path, device: str, rounds: int) -> None:
    command = [sys.executable, "-m", "tqa_torch", "--help"]
    seconds = median_seconds(
        {"help": partial(subprocess.run, command, capture_output=True, check=True)}, rounds
    )
    print(f"tqa --help answers in {seconds['help']:.2f} s")


PARTS = {part.__name__: part for part in (start_up, growth, throughput)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), arguments.device, arguments.rounds)
        print()


if __name__ == "__main__":
    main()
