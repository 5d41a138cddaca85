"""Train a small bandwidth extension network with the generative preset of `PerceptualLoss`."""

from typing import Any

from train.networks.command import run

LOSS: dict[str, Any] = {"preset": "generative"}  # nothing below 4 kHz tells the phase above it

if __name__ == "__main__":
    run("bandwidth_extension", LOSS)
