"""Train a small noise reduction network with the enhancement preset of `PerceptualLoss`."""

from typing import Any

from train.networks.command import run

LOSS: dict[str, Any] = {"preset": "enhancement"}

if __name__ == "__main__":
    run("noise_reduction", LOSS)
