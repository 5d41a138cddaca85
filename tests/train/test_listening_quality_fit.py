import pytest
import soundfile
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.checkpoint import Checkpoint
from tqa_torch.corpus import ManifestError
from tqa_torch.measures.listening_quality.model import FORM
from train.bounds import BoundedConstants
from train.listening_quality.evidence import Evidence, Rating, Step, Target
from train.listening_quality.fit import run_fit
from train.listening_quality.objective import Objective
from train.listening_quality.rated import add_listening_test
from train.listening_quality.validation import left_out_figures

RATE, BOUNDS = 8_000, FORM.bounds
CLEAN = sim.artificial_voice(RATE, duration_s=3)
DEGRADED = [sim.add_noise(CLEAN, RATE, snr_db) for snr_db in (40, 20)] + [
    sim.clip(CLEAN, part) for part in (0.3, 0.1)
]


def test_constants_start_where_the_table_says_and_stay_in_bounds():
    start, low, high = torch.tensor(list(BOUNDS.values()), dtype=torch.float64).T
    for free, expected in ((0.0, start), (-50.0, low), (50.0, high)):
        torch.testing.assert_close(BoundedConstants(BOUNDS)(torch.full_like(start, free)), expected)


@pytest.mark.filterwarnings("ignore")
def test_a_fit_learns_its_ratings_and_the_measure_gives_the_same_scores(tmp_path):
    evidence, ratings = Evidence(), [4.6, 4.2, 2.8, 1.8]  # of listeners who mind clipping more than noise
    for degraded, mos in zip(DEGRADED, ratings, strict=True):
        item = evidence.observe(RATE, degraded, CLEAN, "pair")
        evidence.ratings.append(Rating((item,), "test", "talker", "condition", mos))
    unfitted, fitted = (run_fit(evidence, kept, pull=1, epochs=3) for kept in ([], evidence.ratings))
    agreement = [
        torch.corrcoef(torch.stack([fit.scores(), torch.tensor(ratings)]))[0, 1] for fit in (unfitted, fitted)
    ]
    assert agreement[0] < 0.9 < 0.98 < agreement[1]

    Checkpoint("mine", "listening_quality", fitted.constants()).save(tmp_path / "mine.json")
    scores = tqa.ListeningQuality(RATE, checkpoint=tmp_path / "mine.json")(
        torch.stack(DEGRADED), CLEAN.expand(4, -1)
    )
    torch.testing.assert_close(scores.double(), fitted.scores(), atol=2e-3, rtol=0)


def test_unrated_evidence_costs_only_where_it_is_broken():
    evidence = Evidence(
        [None] * 3, targets=[Target("mean", [0, 1], 3, 4, 1)], steps=[Step("order", 1, 2, 0.1)]
    )
    objective = Objective(evidence, [], 4.75)
    kept, too_high, out_of_order = (
        objective(torch.tensor(scores, dtype=torch.float64))
        for scores in ([4.5, 3, 2], [4.5, 4, 2], [4.5, 3, 3])
    )
    assert kept == 0 < min(too_high, out_of_order)


def test_a_squeezed_scale_costs_only_where_the_reference_is_rated():
    wide, squeezed = torch.tensor([[4.75, 2.875, 1], [4.75, 3.8125, 2.875]], dtype=torch.float64)

    def cost(scores, reference_mos):
        ratings = [
            Rating((item,), "test", "", "", mos, reference_mos) for item, mos in enumerate([4, 2.5, 1])
        ]
        return Objective(Evidence(), ratings, 4.75)(scores).item()

    assert cost(wide, 4.0) == pytest.approx(cost(wide, None))
    assert cost(squeezed, 4.0) > cost(squeezed, None) + 10


def test_a_system_counts_by_the_mean_of_its_files():
    objective = Objective(Evidence(), [Rating((0, 1), "test", "", "", 3.0, of_system=True)], 4.75)
    spread, too_high = (objective(torch.tensor(scores, dtype=torch.float64)) for scores in ([2, 4], [3, 4]))
    assert spread == 0 < too_high


def test_figures_come_only_from_ratings_that_their_fit_never_saw():
    tests = ["masksr", "masksr2", "other"]
    ratings = [Rating((3 * n + k,), test, "", "", 1.0 + k) for n, test in enumerate(tests) for k in range(3)]

    def memorise(seen):
        """Right for the utterances that it saw, and the wrong way round for the rest."""
        known = {rating.test.rstrip("2") for rating in seen}
        return torch.tensor([r.mos if r.test.rstrip("2") in known else -r.mos for r in ratings])

    assert list(left_out_figures(ratings, memorise).values()) == [-1, -1, -1]


def test_a_manifest_of_systems_becomes_one_rating_for_each(tmp_path):
    soundfile.write(tmp_path / "a.wav", CLEAN.numpy(), RATE)
    manifest, evidence = tmp_path / "manifest.csv", Evidence()
    rows = ["a.wav,a.wav,x,50,90", "a.wav,a.wav,y,75,90", "a.wav,a.wav,x,50,90"]
    manifest.write_text("\n".join(["degraded,reference,condition,system_mean,reference_mean", *rows]))
    add_listening_test(evidence, manifest, "systems")
    assert [(r.items, r.mos, r.reference_mos, r.of_system) for r in evidence.ratings] == [
        ((0, 2), 3, pytest.approx(4.6), True),
        ((1,), 4, pytest.approx(4.6), True),
    ]


def test_a_manifest_becomes_ratings_from_1_to_5(tmp_path):
    soundfile.write(tmp_path / "a.wav", CLEAN.numpy(), RATE)
    manifest, evidence = tmp_path / "manifest.csv", Evidence()
    manifest.write_text("degraded,reference,mos\na.wav,a.wav,100\na.wav,a.wav,25\n")
    add_listening_test(evidence, manifest, "mushra")
    assert [rating.mos for rating in evidence.ratings] == [5, 2]
    manifest.write_text("degraded,reference,mos\na.wav,a.wav,\n")
    with pytest.raises(ManifestError, match="line 2"):
        add_listening_test(evidence, manifest, "unrated")
    manifest.write_text("degraded,reference,mos\na.wav,a.wav,7\na.wav,a.wav,2\n")
    with pytest.raises(ManifestError, match="from 2 to 7"):
        add_listening_test(evidence, manifest, "seven points")
