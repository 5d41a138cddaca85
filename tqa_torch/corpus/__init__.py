"""Audio files, manifests and result files. Importing this package does not import torch."""

from tqa_torch.corpus.audio import RawFormat, read_audio
from tqa_torch.corpus.audio_output import write_audio
from tqa_torch.corpus.errors import AudioError, CorpusError, CorpusWarning, ManifestError
from tqa_torch.corpus.manifest import Manifest, read_manifest
from tqa_torch.corpus.stored import Results, read_results

__all__ = [
    "AudioError",
    "CorpusError",
    "CorpusWarning",
    "Manifest",
    "ManifestError",
    "RawFormat",
    "Results",
    "read_audio",
    "read_manifest",
    "read_results",
    "write_audio",
]
