"""The predictor of ListeningQuality: the model's indicators, and a mapping with constants to fit."""

from functools import cache
from pathlib import Path

from torch import Tensor

from tqa_torch.dsp.batch import pad_signals
from tqa_torch.dsp.checks import check_pair
from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL
from tqa_torch.dsp.problems import Problem, describe, flag
from tqa_torch.measures.listening_quality.mapping import Form, ImpairmentMapping, to_mos
from tqa_torch.measures.listening_quality.measure import DEFAULT_CHECKPOINT, MEASURE_NAME
from tqa_torch.measures.listening_quality.model import FORM, Model
from tqa_torch.measures.listening_quality.modes import MODES, Mode
from tqa_torch.measures.listening_quality.observation import Observer
from train.fitting.evidence import Evidence, Features, Rating
from train.fitting.fit import ConstantsFit
from train.fitting.objective import Weighing
from train.fitting.predictor import Predictor
from train.listening_quality.simulated import add_simulated

DIRECTION = "texture_direction"


@cache
def _unfitted_stages(sample_rate: int) -> tuple[Observer, Model]:
    mode = MODES["swb"]
    observer = Observer(sample_rate, mode, align=True, full_scale_db_spl=DEFAULT_FULL_SCALE_DB_SPL)
    return observer, Model(None, mode)


def observe(sample_rate: int, degraded: Tensor, reference: Tensor) -> Features:
    observer, model = _unfitted_stages(sample_rate)
    code = check_pair(degraded, reference, None, None, sample_rate).problem_code
    seen, has_speech = observer(pad_signals([degraded]), pad_signals([reference]))
    if problem := describe(flag(code, ~has_speech, Problem.REFERENCE_SILENT))[0]:
        raise ValueError(problem)
    judged = model(seen)
    return {
        name: value[0] for name, value in (judged.indicators | {DIRECTION: judged.texture_direction}).items()
    }


def mapping_predictor(name: str, form: Form, scale: Mode) -> Predictor:
    mapping = ImpairmentMapping(form)

    def predict(features: Features, constants: Tensor) -> Tensor:
        return to_mos(mapping(form.arranged(features), features[DIRECTION], constants).total, scale)

    return Predictor(name, form.bounds, observe, predict, weighing=Weighing(highest_score=scale.highest_mos))


QUALITY = mapping_predictor(MEASURE_NAME, FORM, MODES["swb"])._replace(
    add_unrated=add_simulated, shipped=DEFAULT_CHECKPOINT
)


def gather_evidence(data: Path) -> Evidence:
    return QUALITY.gather(QUALITY.public_tests(data), data)


def run_fit(evidence: Evidence, ratings: list[Rating], form: Form = FORM) -> ConstantsFit:
    """With the default settings. The `form` may read fewer indicators."""
    return mapping_predictor(MEASURE_NAME, form, MODES["swb"]).fit(evidence, ratings)
