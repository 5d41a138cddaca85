"""Makes docs/report.png from the artificial voice: a corpus on the left, and a pair on the right.

python -m benchmarks.report.report_picture
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from benchmarks.report.report_browser import show, start_browser
from tqa_torch import simulation as sim
from tqa_torch.corpus.audio.writing import write_audio

RATE, WIDTH, HEIGHT, GAP = 32_000, 900, 1100, 2
COMMANDS = (
    "degrade --voices 4 -o test",
    "score test/manifest.csv -o results.csv",
    "report results.csv -o corpus.html --worst 1",
    "report call.wav -r clean.wav -o pair.html",
)


def main() -> None:
    picture = Image.new("RGB", (2 * WIDTH + GAP, HEIGHT), "#cdd4dc")
    with tempfile.TemporaryDirectory() as folder, start_browser() as browser:
        voice = sim.artificial_voice(RATE, duration_s=6, seed=2)
        write_audio(Path(folder, "clean.wav"), voice, RATE)
        call = sim.add_noise(sim.band_limit(voice, RATE, 300, 3400), RATE, 25, noise=sim.babble(RATE))
        write_audio(Path(folder, "call.wav"), call, RATE)
        for command in COMMANDS:
            subprocess.run([sys.executable, "-m", "tqa_torch", *command.split()], cwd=folder, check=True)
        for side, page in enumerate(("corpus.html", "pair.html")):
            show(browser, Path(folder, page), WIDTH, HEIGHT)
            picture.paste(Image.open(io.BytesIO(browser.get_screenshot_as_png())), (side * (WIDTH + GAP), 0))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save("docs/report.png", optimize=True)


if __name__ == "__main__":
    main()
