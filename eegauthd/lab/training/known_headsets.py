"""Answers on a known headset, from ensembles that have learnt from headsets of its size alone.

The panels serve every montage and amplifier, so a flawed headset of any one size is a small part of what they learn
from. These ensembles have met many more flaws, and spend nothing on other cases.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from eegauthd.lab.training.ensembles import Ensemble, Stack
from eegauthd.recognition.evidence import ALL_COLUMNS, LOG_ELECTRODES


def has_size(evidence: Tensor, sizes: range) -> Tensor:
    """(n_trials,) of bool: whether the number of electrodes that were compared is one of the `sizes`."""
    electrodes = evidence[:, LOG_ELECTRODES].exp()
    return (electrodes > sizes.start - 0.5) & (electrodes < sizes.stop - 0.5)


class Limits(NamedTuple):
    """How an ensemble's answer takes the place of the panels'. All are log-likelihood ratios."""

    most_rise: float = 0  # above the panels' answer. It is small, since an unseen amplifier may look known.
    lowest: float = -math.inf  # The ensemble lowers no answer further than to this.
    allowance: float = 0  # It is added to the ensemble's answer.


class Expert(NamedTuple):
    """What answers one question on headsets of some sizes."""

    ensemble: Ensemble
    sizes: range
    limits: Limits


class KnownHeadsets(nn.Module):
    """Answers one question in the panels' place, on the very electrodes of a training set."""

    def __init__(self, experts: Sequence[Expert] = ()) -> None:
        """No two of the `experts` share a size. On any other size, the panels' answer stands."""
        super().__init__()
        self.stack = Stack([expert.ensemble for expert in experts], [ALL_COLUMNS] * len(experts)) if experts else None
        self.sizes = [expert.sizes for expert in experts]
        limits = torch.tensor([expert.limits for expert in experts], dtype=torch.float32).view(-1, len(Limits._fields))
        self.most_rise, self.lowest, self.allowance = limits.T[..., None].clone()  # each (n_experts, 1)

    def forward(self, evidence: Tensor, least_unseen: Tensor, panels: Tensor) -> Tensor:
        """(n_trials,), like the answer of the `panels`."""
        if self.stack is None:
            return panels
        own = torch.minimum(torch.maximum(self.stack(evidence) + self.allowance, self.lowest), panels + self.most_rise)
        answer = panels
        for k, sizes in enumerate(self.sizes):
            answer = torch.where(has_size(evidence, sizes) & (least_unseen <= 0), own[k], answer)
        return answer
