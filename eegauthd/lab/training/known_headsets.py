"""Verification on a known headset, by ensembles that have learnt from headsets of its size alone.

The panels serve every montage and amplifier, so a flawed headset of any one size is a small part of what they learn
from. These ensembles have met many more flaws, and spend nothing on other cases. They have no say in tracking: on a
Muse, that halved the strangers who stayed with a flaw, but dropped more owners without one.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from eegauthd.lab.training.ensembles import Ensemble, Stack
from eegauthd.recognition.evidence import LOG_ELECTRODES, WIDTHS
from eegauthd.recognition.model import Question

QUESTIONS = Question.SAME_SITTING, Question.OTHER_DAY


def has_size(evidence: Tensor, sizes: range) -> Tensor:
    """(n_trials,) of bool: whether the number of electrodes that were compared is one of the `sizes`."""
    electrodes = evidence[:, LOG_ELECTRODES].exp()
    return (electrodes > sizes.start - 0.5) & (electrodes < sizes.stop - 0.5)


class KnownHeadset(nn.Module):
    """Answers the `QUESTIONS` in the panels' place, on the very electrodes of a training set."""

    def __init__(
        self, ensembles: Sequence[Ensemble], sizes: range, most_rise: float, lowest: float = -math.inf
    ) -> None:
        """It raises the panels' ratio of the same sitting by at most `most_rise`, since an unseen amplifier may look
        known. That of another day never rises, and neither is lowered to less than `lowest`.
        """
        super().__init__()
        self.stack = Stack(ensembles, [list(range(sum(WIDTHS.values())))] * len(ensembles))
        self.sizes, self.most_rise, self.lowest = sizes, torch.tensor([[most_rise], [0]]), lowest

    def forward(self, evidence: Tensor, least_unseen: Tensor, panels: Tensor) -> Tensor:
        """(2, n_trials), like the answers of the `panels`."""
        own = torch.minimum(self.stack(evidence).clamp(min=self.lowest), panels + self.most_rise)
        return torch.where(has_size(evidence, self.sizes) & (least_unseen <= 0), own, panels)
