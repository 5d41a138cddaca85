"""The declarations of the package's own measures. They stand apart so that listing them needs no torch."""

import math
import pkgutil
from dataclasses import replace
from typing import Any

from tqa_torch.declaration import MOS, Declaration

_QUALITY_WORDS = ("bad", "poor", "fair", "good", "excellent")  # ITU-T P.800

LISTENING_QUALITY = Declaration(
    "listening_quality",
    meaning="How good the speech sounds, all in all.",
    range=(1, 4.75),
    unit=MOS,
    highest_hz=14_000,
    settings=("mode", "align", "full_scale_db_spl"),
    is_fitted=True,
    words=_QUALITY_WORDS,
    home="tqa_torch:ListeningQuality",
)
SPEECH_DISTORTION = Declaration(
    "speech_distortion",
    meaning="How intact the voice is, whatever the noise: higher is cleaner.",
    range=(1, 5),
    unit=MOS,
    highest_hz=14_000,
    settings=("align", "full_scale_db_spl"),
    is_fitted=True,
    words=("very distorted", "fairly distorted", "somewhat distorted", "slightly distorted", "not distorted"),
    rating="sig",
    home="tqa_torch:SpeechDistortion",
)
NOISE_INTRUSIVENESS = Declaration(
    "noise_intrusiveness",
    meaning="How little the background disturbs: higher is quieter.",
    reference="optional",
    range=(1, 5),
    unit=MOS,
    highest_hz=7_000,
    settings=("align", "full_scale_db_spl"),
    is_fitted=True,
    words=(
        "very intrusive",
        "somewhat intrusive",
        "noticeable but not intrusive",
        "slightly noticeable",
        "not noticeable",
    ),
    hears_noise_only=True,
    rating="bak",
    home="tqa_torch:NoiseIntrusiveness",
)
NOISE_CLASS_QUALITY = Declaration(
    "noise_class_quality",
    title="Quality by noise class",
    meaning="How good it sounds, judged by the kind and loudness of the noise alone.",
    reference="unused",
    range=(1, 4.75),
    unit=MOS,
    highest_hz=7_000,
    settings=("full_scale_db_spl",),
    is_fitted=True,
    words=_QUALITY_WORDS,
    labels=("noise_class",),
    hears_noise_only=True,
    home="tqa_torch:NoiseClassQuality",
)
QABE = Declaration(
    "qabe",
    title="QABE",
    meaning="How good bandwidth-extended telephone speech sounds.",
    range=(1, 5),
    unit=MOS,
    highest_hz=8_000,
    is_fitted=True,
    words=_QUALITY_WORDS,
    home="tqa_torch:QABE",
)
NO_REFERENCE_QUALITY = Declaration(
    "no_reference_quality",
    title="Quality with no reference",
    meaning="How good the speech sounds by itself. It cannot notice wrong words.",
    reference="unused",
    range=(1, 5),
    unit=MOS,
    highest_hz=14_000,
    settings=("full_scale_db_spl", "encoder"),
    is_fitted=True,
    words=_QUALITY_WORDS,
    home="tqa_torch:NoReferenceQuality",
)
STOI = Declaration(
    "stoi",
    title="STOI",
    meaning="How much of the speech can be understood: 1 is best.",
    range=(-1, 1),
    highest_hz=4_300,
    home="tqa_torch:STOI",
)
ESTOI = replace(
    STOI,
    name="estoi",
    title="ESTOI",
    meaning="How much of the speech can be understood, also in noise that comes and goes: 1 is best.",
    arguments={"extended": True},
)
SI_SDR = Declaration(
    "si_sdr",
    title="SI-SDR",
    meaning="How closely the waveform follows the reference, at any level: higher is closer.",
    range=(-100, 100),
    unit="dB",
    home="tqa_torch:SISDR",
)
LSD = Declaration(
    "lsd",
    title="LSD",
    meaning="How far the log spectrum lies from that of the reference: lower is closer.",
    range=(0, math.inf),
    higher_is_better=False,
    settings=("align", "window_size", "hop_size", "logarithm", "power_floor"),
    home="tqa_torch:LogSpectralDistance",
)

PESQ = Declaration(
    "pesq",
    title="PESQ",
    meaning="The listening quality by ITU-T P.862, from the pesq package.",
    range=(1, 4.65),
    unit=MOS,
    highest_hz=8_000,
    settings=("mode",),
    home="tqa_torch.corpus.scoring.peers:PESQ",
)


def _dnsmos(name: str, output: str, title: str, what: str, **more: Any) -> Declaration:
    return Declaration(
        name,
        title=f"DNSMOS {title}",
        meaning=f"{what}, by Microsoft's network in the speechmos package.",
        reference="unused",
        range=(1, 5),
        unit=MOS,
        highest_hz=8_000,
        home="tqa_torch.corpus.scoring.peers:DNSMOS",
        arguments={"output": output},
        **more,
    )


DNSMOS = (
    _dnsmos("dnsmos", "ovrl_mos", "OVRL", "The overall quality"),
    _dnsmos("dnsmos_sig", "sig_mos", "SIG", "How intact the voice is", rating="sig"),
    _dnsmos(
        "dnsmos_bak", "bak_mos", "BAK", "How quiet the background is", rating="bak", hears_noise_only=True
    ),
    _dnsmos("dnsmos_p808", "p808_mos", "P.808", "The listening quality"),
)

_OWN = (
    LISTENING_QUALITY,
    SPEECH_DISTORTION,
    NOISE_INTRUSIVENESS,
    NOISE_CLASS_QUALITY,
    QABE,
    NO_REFERENCE_QUALITY,
)
_USUAL = (STOI, ESTOI, SI_SDR, LSD)

MEASURES = {declared.name: declared for declared in (*_OWN, *_USUAL)}
PEERS = {declared.name: declared for declared in (PESQ, *DNSMOS)}
"""Other packages compute these, file by file and with no gradient."""
KNOWN = MEASURES | PEERS
COMMON_NAMES = frozenset({*PEERS, *(declared.name for declared in _USUAL)})
"""Other programs write columns of these names too, and a measure of the user's own may have one."""


def imported_declaration(name: str) -> Declaration:
    """That of a measure of the user's own, named as "module:Class". Raises `ValueError`."""
    try:
        return declaration_of(pkgutil.resolve_name(name))
    except (AttributeError, ImportError, TypeError, ValueError) as error:
        raise ValueError(f"the measure {name} cannot be loaded: {error}") from error


def declaration_of(measure_class: Any) -> Declaration:
    """That of a subclass of `Measure`, from which it can be built."""
    declared = getattr(measure_class, "declaration", None)
    if not isinstance(measure_class, type) or not isinstance(declared, Declaration):
        raise TypeError(f"expected a measure's name, or a subclass of tqa.Measure; got {measure_class!r}")
    is_ours = measure_class.__module__.startswith("tqa_torch.")
    if declared.name not in KNOWN or (declared.name in COMMON_NAMES and not is_ours):
        return replace(declared, home=measure_class)
    if not is_ours:
        raise ValueError(
            f"{measure_class.__name__} is named {declared.name}, as a measure of this package is. "
            "Give it a declaration with a name of its own"
        )
    return KNOWN[declared.name]
