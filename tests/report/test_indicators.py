import pytest

from tqa_torch import ListeningQuality
from tqa_torch import simulation as sim
from tqa_torch.report.indicators import MEANINGS, list_indicators

RATE = 8_000
VOICE = sim.artificial_voice(RATE, duration_s=2)


@pytest.mark.parametrize(
    ("checkpoint", "only_shown"),
    [(None, {"steadiness_loss", "top_band_loss"}), *((f"listening-quality-{n}", set()) for n in (1, 3))],
)
def test_every_indicator_has_words_and_those_that_cost_nothing_are_marked(checkpoint, only_shown):
    measure = ListeningQuality(RATE, align=False, checkpoint=checkpoint)
    details = measure.analyze(sim.add_echo(VOICE, RATE, 0.2, -6), VOICE)
    rows, harshness = list_indicators(measure, details)
    assert details.indicators.keys() - {"harshness"} == {row.name for row in rows} <= MEANINGS.keys()
    assert {row.name for row in rows if not row.is_counted} == only_shown
    assert rows[0].name == max(details.impairments, key=details.impairments.get)
    assert all(row.value == details.indicators[row.name] for row in rows)
    assert harshness == (None if checkpoint else details.indicators["harshness"].item())
    assert any(row.is_scaled for row in rows) == (checkpoint is None)
