"""Fit the mapping of ListeningQuality."""

from train.fitting.command import fit_command
from train.listening_quality.fit import QUALITY

if __name__ == "__main__":
    raise SystemExit(fit_command(QUALITY.name, QUALITY))
