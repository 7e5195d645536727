"""What the engine asks of a model, and what a model file says of itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from eegauthd.dsp.frontend import Window
from eegauthd.features.preprocessing import Preprocessing
from eegauthd.recognition.equalisation import LinearRule
from eegauthd.recognition.likeness import Likeness
from eegauthd.recognition.probes import Probe, Template
from eegauthd.recognition.runtime import Session
from eegauthd.settings import Settings

_CANNOT_TELL = 0.5  # for a model that cannot tell
# On few electrodes, the left-out amplifiers that looked familiar let the most strangers pass.
_FEW_ELECTRODES, _MANY_ELECTRODES = 5, 8
_FEWEST_FOR_NARROW_MARGINS = 4  # On three, one of them noisy, half of the margins for noise let strangers pass.
# What an amplifier gives to all its wearers, it also gives to all of one wearer's sittings. So where those hardly
# agree, strangers cannot score high either. Both cosines come from simulated days on left-out amplifiers.
_DAYS_DIFFER, _DAYS_AGREE = 0.3, 0.5


def by_electrodes(electrodes: np.ndarray | int, few: float, many: float) -> np.ndarray:
    """One value on few electrodes and another on many, with a gradual change between."""
    return np.asarray(np.interp(electrodes, (_FEW_ELECTRODES, _MANY_ELECTRODES), (few, many)))


class Question(IntEnum):
    """What is asked of a probe and a template. The values are the columns of a fusion network's output."""

    SAME_SITTING = 0  # verification: is this the enrolled person, with the headset still on as it was then?
    OTHER_DAY = 1  # verification: is this the enrolled person, with the headset put on again?
    SAME_HEAD = 2  # tracking: is this the head that wore the headset a moment ago?


class Comparison(NamedTuple):
    """Probes against one template. Each field is (n_probes,), and the first three answer the `Question`s."""

    same_sitting: np.ndarray  # log-likelihood ratios
    other_day: np.ndarray
    same_head: np.ndarray
    out_of_distribution: np.ndarray  # from 0, for an amplifier that the model was trained on, to 1 for any other
    unfamiliarity: np.ndarray  # the same from the template's signal alone, whatever its electrodes
    agreement: np.ndarray  # the cosine with which the template's sittings match each other; 1 if that is unknown

    @classmethod
    def of_one_score(cls, ratios: np.ndarray) -> Self:
        """For a model with one calibration, which then serves for every question."""
        cannot_tell = np.full(len(ratios), _CANNOT_TELL)
        return cls(ratios, ratios, ratios, cannot_tell, cannot_tell, np.ones(len(ratios)))


class Margins(Settings):
    """By how much verification lowers a score. The defaults suit a model without specialists for unseen amplifiers."""

    # With whole amplifiers left out of training, the highest scores of strangers rose by about this much.
    unseen: float = Field(default=2.0, ge=0, allow_inf_nan=False)
    # It takes the place of `unseen` for the ratio of another day, which simulated days cannot calibrate as well.
    other_day: float = Field(default=2.0, ge=0, allow_inf_nan=False)
    # Many makers sell the plain 10-20 cap, so a model may mistake a new one for one that it knows.
    least_on_a_cap: float = Field(default=0.5, ge=0, allow_inf_nan=False)
    # The share of `unseen` that is left on an unseen montage of many electrodes, if its signal is familiar.
    share_if_familiar: float = Field(default=1, ge=0, le=1)
    # The share of `other_day` that is left on many electrodes, if the enrolled sittings differ much from each other.
    share_if_days_differ: float = Field(default=1, ge=0, le=1)
    # The share that applies on a known amplifier too: of `other_day` always, and of `unseen` on few electrodes.
    share_if_known: float = Field(default=0, ge=0, le=1)
    # It is added to both margins on a wholly unseen amplifier with few electrodes, where look-alikes are most common.
    few_unseen: float = Field(default=0, ge=0, allow_inf_nan=False)
    # The share of the margins for noisy electrodes that is left in the same sitting, on a known headset with few.
    share_for_noise: float = Field(default=1, ge=0, le=1)

    def share_of_noise_margins(self, unseen: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
        """(n_probes,), from this field of a `Comparison` and the number of electrodes that were compared."""
        is_few = (electrodes >= _FEWEST_FOR_NARROW_MARGINS) & (electrodes <= _FEW_ELECTRODES)
        return np.where((unseen < 1) & is_few, self.share_for_noise, 1)

    def for_few_electrodes(self, unseen: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
        """(n_probes,), from this field of a `Comparison` and the number of electrodes that were compared."""
        return by_electrodes(electrodes, few=self.few_unseen, many=0) * (unseen >= 1)

    def wariness(self, unseen: np.ndarray, unfamiliarity: np.ndarray, electrodes: np.ndarray | int) -> np.ndarray:
        """(n_probes,), from 0 to 1: `unseen`, but less where many electrodes give a familiar signal."""
        share = by_electrodes(electrodes, few=1, many=self.share_if_familiar)
        return np.maximum(unfamiliarity, share * unseen)

    def for_a_sitting(self, wariness: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
        """(n_probes,), from the `wariness` and the number of electrodes that were compared."""
        least = by_electrodes(electrodes, few=self.share_if_known, many=0)
        return self.unseen * np.maximum(wariness, least)

    def for_another_day(self, unseen: np.ndarray, agreement: np.ndarray, electrodes: np.ndarray) -> np.ndarray:
        """(n_probes,), from these fields of a `Comparison` and the number of electrodes that were compared."""
        least = by_electrodes(electrodes, few=1, many=self.share_if_days_differ)
        share = np.maximum(least, np.interp(agreement, (_DAYS_DIFFER, _DAYS_AGREE), (0, 1)))
        return self.other_day * share * np.maximum(unseen, self.share_if_known)


class ModelCard(Settings):
    """The JSON in the ONNX metadata.

    Format 1 has the kinds `judge` and `network`. Format 2 adds `fusion`, format 3 a network's `preprocessing`,
    format 4 the `margins` and a fusion network's specialists for unseen amplifiers, format 5 two more families
    of evidence, and format 6 the `linear_rule`.
    """

    format: Literal[1, 2, 3, 4, 5, 6] = 1
    kind: Literal["fusion", "judge", "network"]
    name: str
    window_s: int = Field(default=1, ge=1, le=30)
    trained_on: tuple[str, ...]  # dataset/person
    populations_sha256: str = ""  # of the background models, which lie beside the file as NAME.npz
    margins: Margins = Margins()
    linear_rule: LinearRule | None = None
    preprocessing: Preprocessing | None = None  # a network's own; without it, a network gets the daemon's
    inputs: str = ""  # a network's features, by its name in features.inputs
    channels: tuple[str, ...] = ()  # a network's montage
    augmented: tuple[str, ...] = ()  # what splines widen it to
    laplacian: bool = False
    centre: tuple[float, ...] = ()  # a network's mean embedding
    calibration: tuple[float, float] = (1, 0)  # from a network's cosine to a log-likelihood ratio


class Model(ABC):
    learnt_to_track = False  # Only then may it compare a probe with the wearer's recent signal.
    hears_hum = False  # Then the vectors of `describe_windows` end in the measures of `features.hum`.

    def __init__(self, session: Session, card: ModelCard) -> None:
        self.session = session
        self.card = card

    @abstractmethod
    def check(self, channels: tuple[str, ...]) -> None:
        """Refuse a montage that the model cannot judge."""

    @abstractmethod
    def describe(self, channels: tuple[str, ...], windows: np.ndarray) -> np.ndarray:
        """Repaired windows (n_windows, n_channels, n_times) to vectors (n_windows, n_values).

        Vectors may be averaged, and begin with the standard features.
        """

    def describe_windows(self, channels: tuple[str, ...], windows: Sequence[Window]) -> np.ndarray:
        """`describe` for the front end's windows, from which a model may also take the unfiltered samples."""
        return self.describe(channels, np.array([window.signal for window in windows]))

    def comparable(self, channels: tuple[str, ...], template: Template) -> np.ndarray:
        """(n_channels,) of bool: those of the template's usable electrodes by which its wearer may be judged."""
        return template.usable

    @abstractmethod
    def compare(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        """From the `usable` electrodes alone."""

    def track(
        self, channels: tuple[str, ...], usable: np.ndarray, probes: Sequence[Probe], template: Template
    ) -> Comparison:
        """As `compare`, but `same_head` may be warier, and all other fields may be NaN if that saves work."""
        return self.compare(channels, usable, probes, template)

    def likeness(self, channels: tuple[str, ...], usable: np.ndarray, template: Template) -> Likeness | None:
        """A far cheaper measure of probes, which moves by about as much as `same_head` does, if the model has one."""
        return None

    @abstractmethod
    def direction(self, channels: tuple[str, ...], like: Template, probes: Sequence[Probe]) -> np.ndarray:
        """(n_probes, n) vectors whose dot products rank roughly as `compare` does, in the space that suits `like`.

        They are exactly 0 in the places that a probe's dead electrodes leave unknown.
        """
