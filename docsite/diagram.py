"""Draws the block diagram of ListeningQuality: python -m docsite.diagram

Each box takes its name and its file from the code, so a stage that is renamed stops this script.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from docsite.pictures import FOLDER, save
from tqa_torch.alignment import Aligner
from tqa_torch.measures.listening_quality.observation import Observer
from tqa_torch.measures.listening_quality.revisions.fifth import FifthModel
from tqa_torch.measures.listening_quality.stages import paper_indicators, perceive
from tqa_torch.measures.listening_quality.texture import Texture
from tqa_torch.measures.mapping import ImpairmentMapping, Scale

_WIDTH, _HEIGHT = 2.7, 0.86  # of a box, in inches
_INK = "#1c2733"


class Box(NamedTuple):
    """A stage, with its centre in inches from the top left."""

    code: Callable[..., Any]
    does: str
    x: float
    y: float


BOXES = {
    "align": Box(Aligner, "Finds delay, jumps and drift", 4.5, 1.1),
    "observe": Box(Observer, "Takes spectra in 48 Bark bands", 4.5, 2.45),
    "perceive": Box(perceive, "Compares the two in loudness", 3.0, 3.8),
    "paper": Box(paper_indicators, "Reads the faults of the paper", 1.5, 5.15),
    "added": Box(FifthModel.additions, "Reads further faults", 4.5, 5.15),
    "texture": Box(Texture, "Hears how the voice has changed", 7.5, 5.15),
    "map": Box(ImpairmentMapping, "Weighs and sums the faults", 4.5, 6.6),
    "scale": Box(Scale.to_mos, "Turns the sum into a MOS", 4.5, 7.95),
}
ARROWS = (
    ("align", "observe", "Alignment"),
    ("observe", "perceive", "Observation"),
    ("observe", "texture", "mel spectra"),
    ("perceive", "paper", "Perception"),
    ("perceive", "added", "Perception"),
    ("paper", "map", "indicators"),
    ("added", "map", "indicators"),
    ("texture", "map", "harshness, unnaturalness"),
    ("map", "scale", "impairment"),
)


def draw_box(axes: Axes, box: Box) -> None:
    corner = (box.x - _WIDTH / 2, box.y - _HEIGHT / 2)
    style = "round,pad=0,rounding_size=0.08"
    axes.add_patch(FancyBboxPatch(corner, _WIDTH, _HEIGHT, boxstyle=style, fc="#e8f1f8", ec="#0072b2"))
    centred: dict[str, Any] = {"ha": "center", "va": "center", "color": _INK}
    axes.text(box.x, box.y - 0.24, box.code.__qualname__, family="monospace", weight="bold", **centred)
    axes.text(box.x, box.y + 0.02, box.does, size=9.5, **centred)
    axes.text(box.x, box.y + 0.26, Path(inspect.getfile(box.code)).name, size=8, style="italic", **centred)


def draw_arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float], label: str) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": _INK, "shrinkA": 0, "shrinkB": 0})
    x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2 - 0.03
    backing = {"fc": "white", "ec": "none", "pad": 1}
    axes.text(x, y, label, ha="center", va="center", family="monospace", size=8.5, color=_INK, bbox=backing)


def main() -> None:
    figure = Figure(figsize=(9, 9))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 9), ylim=(9, 0))
    axes.set_axis_off()
    for box in BOXES.values():
        draw_box(axes, box)
    for source, target, label in ARROWS:
        first, second = BOXES[source], BOXES[target]
        inset = (second.x - first.x) / 5
        start, end = (first.x + inset, first.y + _HEIGHT / 2), (second.x - inset, second.y - _HEIGHT / 2)
        draw_arrow(axes, start, end, label)
    first, last = BOXES["align"], BOXES["scale"]
    draw_arrow(axes, (first.x, 0.1), (first.x, first.y - _HEIGHT / 2), "degraded, reference")
    draw_arrow(axes, (last.x, last.y + _HEIGHT / 2), (last.x, 8.95), "score")
    save(figure, FOLDER / "listening-quality.png")


if __name__ == "__main__":
    main()
