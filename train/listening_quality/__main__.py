"""Fit the mapping of ListeningQuality."""

from pathlib import Path

from tqa_torch.measures.listening_quality.measure import MEASURE_NAME
from tqa_torch.measures.listening_quality.model import FORM
from tqa_torch.measures.listening_quality.modes import MODES
from train.listening_quality.command import fit_command
from train.listening_quality.evidence import Evidence
from train.listening_quality.rated import add_listening_test, shipped_tests
from train.listening_quality.simulated import add_simulated


def gather_evidence(data: Path, own_manifests: list[Path]) -> Evidence:
    evidence = Evidence()
    for test, path in ({str(path): path for path in own_manifests} | shipped_tests(data)).items():
        add_listening_test(evidence, path, test)
    add_simulated(evidence, data)
    return evidence


if __name__ == "__main__":
    fit_command(MEASURE_NAME, FORM, MODES["swb"], gather_evidence)
