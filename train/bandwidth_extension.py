"""Train a small bandwidth extension network with QABE in the loss."""

from typing import Any

from train.networks.command import run

# Nothing below 4 kHz tells the phase above it, so a waveform anchor would only ask for silence there.
# The envelope anchor is a mean over all bands, of which only a fifth are the network's work.
LOSS: dict[str, Any] = {"measures": {"qabe": 0.5}, "waveform_anchor": 0.0, "envelope_anchor": 30.0}

if __name__ == "__main__":
    run("bandwidth_extension", LOSS)
