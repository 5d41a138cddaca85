"""Speed, memory and accuracy, beside the peers. Run them from a clone; README.md lists the commands."""

from pathlib import Path

# A benchmark also runs without its folder's name, as `python -m benchmarks.ablation` did in release 0.1.0.
__path__ += [str(found.parent) for found in Path(__file__).parent.glob("*/__init__.py")]
