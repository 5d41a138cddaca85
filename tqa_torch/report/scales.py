"""What each measure's score means, for a reader who has never met one."""

from typing import NamedTuple

_QUALITY = ("bad", "poor", "fair", "good", "excellent")  # ITU-T P.800
_BACKGROUND = (  # ITU-T P.835
    "very intrusive",
    "somewhat intrusive",
    "noticeable but not intrusive",
    "slightly noticeable",
    "not noticeable",
)
_SIGNAL = ("very distorted", "fairly distorted", "somewhat distorted", "slightly distorted", "not distorted")


class Scale(NamedTuple):
    """`words` are those that listeners choose from, for 1 to 5."""

    title: str
    meaning: str
    words: tuple[str, ...] = _QUALITY

    def word(self, score: float) -> str:
        return self.words[min(max(int(score + 0.5), 1), 5) - 1]


_SCALES = {
    "listening_quality": Scale("Listening quality", "How good the speech sounds, all in all."),
    "speech_distortion": Scale(
        "Speech distortion", "How intact the voice is, whatever the noise: higher is cleaner.", _SIGNAL
    ),
    "noise_intrusiveness": Scale(
        "Noise intrusiveness", "How little the background disturbs: higher is quieter.", _BACKGROUND
    ),
    "noise_class_quality": Scale(
        "Quality by noise class", "How good it sounds, judged by the kind and loudness of the noise alone."
    ),
    "qabe": Scale("QABE", "How good bandwidth-extended telephone speech sounds."),
}


def scale_of(measure: str) -> Scale:
    return _SCALES.get(measure, Scale(measure, ""))
