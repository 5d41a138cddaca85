"""Audio files, manifests and result files. Importing this package does not import torch."""

from tqa_torch.corpus.audio.reading import RawFormat, read_audio
from tqa_torch.corpus.audio.writing import write_audio
from tqa_torch.corpus.errors import AudioError, CorpusError, CorpusWarning, ManifestError
from tqa_torch.corpus.options import Options
from tqa_torch.corpus.results.reading import Results, read_results
from tqa_torch.corpus.tables.manifest import Manifest, read_manifest

__all__ = [
    "AudioError",
    "CorpusError",
    "CorpusWarning",
    "Manifest",
    "ManifestError",
    "Options",
    "RawFormat",
    "Results",
    "read_audio",
    "read_manifest",
    "read_results",
    "write_audio",
]
