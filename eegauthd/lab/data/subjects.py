"""What episodes are drawn to teach, and how those of each subject are drawn."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from eegauthd.headsets.electrodes import TEN_TWENTY
from eegauthd.lab.data.flaws import ALL_FLAWS, COMMON_FLAWS, Catalogue
from eegauthd.recognition.model import Question

_ANY_SIZE = range(1000)
_UP_TO_A_CAP = range(len(TEN_TWENTY) + 1)  # Denser caps take long to draw, and are easy to track on.


class Subject(Enum):
    """What an episode is drawn to teach."""

    SOUND_HEADSETS = auto()
    FLAWS = auto()
    SMALL_HEADSETS = auto()
    LARGE_HEADSETS = auto()
    TRACKING = auto()
    TRACKING_WITH_FLAWS = auto()


class Syllabus(NamedTuple):
    """How the episodes of one subject are drawn."""

    ratio: float  # of their number, to the recipe's
    sizes: range = _ANY_SIZE  # the headset's number of electrodes
    flaws: Catalogue = COMMON_FLAWS
    flawed_share: float = 0
    # Flaws differ more than one person's templates do, so the episodes for known headsets are many and brief.
    for_known_headsets: bool = False
    tracking_alone: bool = False

    @property
    def within_a_sitting(self) -> tuple[Question, ...]:
        """The question of each template that is cut from one person's sitting."""
        if self.tracking_alone:
            return 4 * (Question.SAME_HEAD,)
        return (1 if self.for_known_headsets else 3) * (Question.SAME_SITTING, Question.SAME_HEAD)

    def is_flawed(self, rng: np.random.Generator) -> bool:
        """Draw whether an episode's headset has flaws."""
        return rng.random() < self.flawed_share if 0 < self.flawed_share < 1 else bool(self.flawed_share)


SYLLABUS = {
    Subject.SOUND_HEADSETS: Syllabus(1),
    Subject.FLAWS: Syllabus(0.4, flawed_share=1),
    Subject.SMALL_HEADSETS: Syllabus(1.5, range(6), ALL_FLAWS, 0.7, for_known_headsets=True),
    Subject.LARGE_HEADSETS: Syllabus(0.8, range(8, len(TEN_TWENTY)), ALL_FLAWS, 0.7, for_known_headsets=True),
    # Doubling the episodes takes up to 8% from tracking's loss on left-out amplifiers, and 2% from the others'.
    Subject.TRACKING: Syllabus(1.25, _UP_TO_A_CAP, tracking_alone=True),
    Subject.TRACKING_WITH_FLAWS: Syllabus(0.75, _UP_TO_A_CAP, ALL_FLAWS, 1, tracking_alone=True),
}
