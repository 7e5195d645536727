"""The fusion network: from the measures of `recognition.evidence` to a log-likelihood ratio for each question.

Each question has networks of its own, so tracking does not borrow the verifier's calibration. Each answer is the mean
of a few small networks, which disagree, and so temper each other, on signal unlike the training data.
"""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegauthd.recognition.evidence import COLUMNS

INPUTS = {"evidence": ("trials",)}
_MAX_DEVIATIONS = 4.0  # A measure further than this from its mean in training is taken as this far.


class Ensemble(nn.Module):
    """Several networks of two hidden layers, trained side by side on different batches."""

    centre: Tensor
    scale: Tensor

    def __init__(self, evidence: Tensor, members: int, width: int) -> None:
        """`evidence` (n_trials, n_measures) sets the scale of each input."""
        super().__init__()
        self.register_buffer("centre", evidence.mean(0))
        self.register_buffer("scale", 1 / (evidence.std(0) + 0.02))
        sizes = evidence.shape[1], width, width // 2, 1
        self.weights = nn.ParameterList(torch.randn(members, a, b) / a**0.5 for a, b in pairwise(sizes))
        self.biases = nn.ParameterList(torch.zeros(members, 1, size) for size in sizes[1:])

    def standardise(self, evidence: Tensor) -> Tensor:
        """(n_trials, n_measures) in standard deviations from the training mean, and clipped."""
        return ((evidence - self.centre) * self.scale).clamp(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)

    def members(self, standard: Tensor) -> Tensor:
        """(n_trials, n_measures), or that for each member, to (n_members, n_trials)."""
        hidden = functional.silu(standard @ self.weights[0] + self.biases[0])
        hidden = functional.silu(hidden @ self.weights[1] + self.biases[1])
        return 3 * (hidden @ self.weights[2] + self.biases[2])[..., 0]

    def forward(self, evidence: Tensor) -> Tensor:
        """(n_trials, n_measures) to the members' mean log-likelihood ratio, (n_trials,)."""
        return self.members(self.standardise(evidence)).mean(0)


class FusionNetwork(nn.Module):
    """The graph that is exported as the shipped model."""

    def __init__(self, questions: list[Ensemble], rhythm: Ensemble, known_amplifier: Ensemble) -> None:
        """`questions` has an ensemble for each `Question`, in its order. The other two see a part of the evidence."""
        super().__init__()
        self.questions, self.rhythm, self.known_amplifier = nn.ModuleList(questions), rhythm, known_amplifier

    def forward(self, evidence: Tensor) -> Tensor:
        """(n_trials, n_measures) to (n_trials, 4): the answer to each question, then whether the amplifier is known."""
        same_sitting, like_a_simulated_day, same_head = (ensemble(evidence) for ensemble in self.questions)
        # A real day can differ more than any simulated one, and leave only the rhythm. Each case has half the prior.
        rhythm_alone = self.rhythm(rhythm_of(evidence))
        other_day = rhythm_alone + functional.softplus(like_a_simulated_day - rhythm_alone) - math.log(2)
        return torch.stack([same_sitting, other_day, same_head, self.known_amplifier(template_measures(evidence))], 1)


def rhythm_of(evidence: Tensor) -> Tensor:
    """(n_trials, 1): the cosine of the rhythms."""
    return evidence[:, COLUMNS["rhythm"]][:, :1]


def template_measures(evidence: Tensor) -> Tensor:
    """(n_trials, n_template_measures): the measures that describe the template alone."""
    return evidence[:, COLUMNS["template"]]
