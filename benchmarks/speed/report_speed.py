"""How long a report of many rows takes to write, to open in Chromium and to sort.

python -m benchmarks.speed.report_speed [ROWS]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.report.report_browser import show, start_browser
from tqa_torch.corpus.audio.writing import write_audio
from tqa_torch.corpus.results.rows import csv_bytes
from tqa_torch.simulation import add_noise, artificial_voice

RATE, CONDITIONS, ROUNDS = 32_000, 50, 5
_WHEN_DRAWN = "requestAnimationFrame(() => setTimeout(() => arguments[0](performance.now() - start)))"


def write_results(folder: Path, rows: int) -> Path:
    """Random scores and ratings. The five lowest have audio, so the page has its full weight."""
    random = np.random.default_rng(0)
    scores = (1.5 + 3 * (np.arange(rows) % CONDITIONS) / CONDITIONS + random.normal(0, 0.2, rows)).clip(
        1, 4.75
    )
    ratings = (scores + random.normal(0, 0.3, rows)).clip(1, 5)
    voice = artificial_voice(RATE)
    write_audio(folder / "clean.wav", voice, RATE)
    for row in scores.argsort()[:5]:
        write_audio(folder / f"recording_{row}.wav", add_noise(voice, RATE, 0, seed=int(row)), RATE)
    table = [["degraded", "reference", "condition", "mos", "listening_quality"]] + [
        [
            f"recording_{row}.wav",
            "clean.wav",
            f"condition_{row % CONDITIONS}",
            f"{rating:.2f}",
            f"{score:.4f}",
        ]
        for row, (rating, score) in enumerate(zip(ratings, scores, strict=True))
    ]
    (folder / "results.csv").write_bytes(csv_bytes(table))
    return folder / "results.csv"


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        results, page = write_results(Path(name), rows), Path(name, "report.html")
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "tqa_torch", "report", results, "-o", page], check=True)
        print(
            f"{rows} rows: written in {time.perf_counter() - start:.1f} s, {page.stat().st_size / 1e6:.1f} MB"
        )
        opening_ms, sorting_ms = [], []
        for _ in range(ROUNDS):
            with start_browser() as browser:
                show(browser, page)
                opening_ms.append(browser.execute_async_script(f"const start = 0; {_WHEN_DRAWN}"))
                sort = "const start = performance.now(); document.querySelector('th.file').click();"
                sorting_ms.append(browser.execute_async_script(sort + _WHEN_DRAWN))
    for job, times_ms in (("opened", opening_ms), ("sorted by name", sorting_ms)):
        print(f"{job} in {statistics.median(times_ms) / 1000:.2f} s (slowest {max(times_ms) / 1000:.2f} s)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
