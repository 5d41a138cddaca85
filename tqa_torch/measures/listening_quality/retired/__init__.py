"""What only `listening-quality-1` to `-3`, and users' fits in their form, still need."""

from tqa_torch.measures.listening_quality.retired.model import model_for, with_retired_keys

__all__ = ["model_for", "with_retired_keys"]
