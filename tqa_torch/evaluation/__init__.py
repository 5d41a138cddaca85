"""How well scores agree with listeners, by ITU-T P.1401. Only scoring a manifest needs torch."""

from tqa_torch.evaluation.agreement import Agreement, Estimate, agreement
from tqa_torch.evaluation.comparison import Comparison, compare, condition_means
from tqa_torch.evaluation.folds import Fold, disjoint_folds
from tqa_torch.evaluation.listening_test import Evaluation, evaluate
from tqa_torch.evaluation.mapping import fit_monotone_cubic
from tqa_torch.evaluation.systems import Distance, compare_systems, distances_below
from tqa_torch.evaluation.unmapped import UnmappedFigures, unmapped_figures

__all__ = [
    "Agreement",
    "Comparison",
    "Distance",
    "Estimate",
    "Evaluation",
    "Fold",
    "UnmappedFigures",
    "agreement",
    "compare",
    "compare_systems",
    "condition_means",
    "disjoint_folds",
    "distances_below",
    "evaluate",
    "fit_monotone_cubic",
    "unmapped_figures",
]
