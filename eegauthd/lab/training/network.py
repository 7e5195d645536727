"""The fusion network: from the measures of `recognition.evidence` to a log-likelihood ratio for each question.

Each question has networks of its own, so tracking does not borrow the verifier's calibration. Each answer is the mean
of a few small networks, which disagree, and so temper each other, on signal unlike the training data.

What a measure is worth depends on whether the background model knows the amplifier. A network that learns from both
cases must guess which it is in, and is too sure of strangers when it guesses wrong. So on an unseen amplifier,
it is joined by specialists, which have learnt from left-out and simulated amplifiers alone. Only the last of them
has met much strong interference, which makes all wearers alike, so verification may not go far above its answer.

A flaw of the headset makes its wearers alike too. So each question has a second panel, which has met flawed headsets
as well, and can only lower the first one's answer. Used alone, it scored the strangers of a clean amplifier higher.
"""

import math
from itertools import pairwise
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegauthd.recognition.evidence import COLUMNS, TEMPLATE_AMOUNTS

INPUTS = {"evidence": ("trials",), "least_unseen": (), "tracking": ()}
_MAX_DEVIATIONS = 4.0  # A measure further than this from its mean in training is taken as this far.
# The prior that a real day differs more than any simulated one, and leaves only the rhythm. A higher one lifted the
# scores of strangers who share the owner's alpha peak, and so raised the error within a sitting.
_RHYTHM_ALONE = 0.1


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


class Panel(nn.Module):
    """The ensembles that answer one question."""

    def __init__(self, general: Ensemble, specialists: list[Ensemble], most_above_last: float = math.inf) -> None:
        """The `specialists` are for unseen amplifiers, and see only the `portable_measures`.

        There, the panel's answer is at most `most_above_last` higher than that of the last of them.
        """
        super().__init__()
        self.general, self.specialists = general, nn.ModuleList(specialists)
        self.most_above_last = most_above_last

    def forward(self, evidence: Tensor, unseen: Tensor) -> Tensor:
        """(n_trials,). As `unseen` goes from 0 to 1, each specialist comes to have as much say as the general one."""
        general, portable = self.general(evidence), portable_measures(evidence)
        answers = [general, *(ensemble(portable) for ensemble in self.specialists)]
        together = torch.minimum(sum(answers[1:], general) / len(answers), answers[-1] + self.most_above_last)
        return general + unseen * (together - general)


Answerer = TypeVar("Answerer", Ensemble, Panel)


class Guarded(nn.Module, Generic[Answerer]):
    """An answer learnt from sound headsets, held down by one that was learnt from flawed ones too."""

    def __init__(self, sound: Answerer, wary: Answerer, most_above_wary: float) -> None:
        super().__init__()
        self.sound: Answerer = sound
        self.wary: Answerer = wary
        self.most_above_wary = most_above_wary

    def forward(self, *inputs: Tensor) -> Tensor:
        """(n_trials,), from the inputs that either takes."""
        return torch.minimum(self.sound(*inputs), self.wary(*inputs) + self.most_above_wary)


class FusionNetwork(nn.Module):
    """Answers every question."""

    def __init__(self, panels: list[Guarded[Panel]], rhythm: Ensemble, amplifier: Ensemble) -> None:
        """`panels` has one for each `Question`, in its order. The other two see a part of the evidence."""
        super().__init__()
        self.same_sitting, self.other_day, self.same_head = panels
        self.rhythm, self.amplifier = rhythm, amplifier

    def forward(self, evidence: Tensor, least_unseen: Tensor) -> Tensor:
        """(n_trials, n_measures) to (n_trials, 4): the answer to each question, then whether the amplifier is known.

        `least_unseen` (1,), from 0 to 1, is how far the electrodes alone show the amplifier to be an unseen one.
        """
        known_amplifier = self.amplifier(template_measures(evidence))
        unseen = torch.maximum(least_unseen, (1 - torch.tanh(known_amplifier)) / 2)
        like_a_simulated_day = self.other_day(evidence, unseen) + math.log(1 - _RHYTHM_ALONE)
        rhythm_alone = self.rhythm(rhythm_of(evidence)) + math.log(_RHYTHM_ALONE)
        other_day = rhythm_alone + functional.softplus(like_a_simulated_day - rhythm_alone)
        # Rounded down, so that tracking asks its specialists only on electrodes that no training set has.
        same_head = self.same_head(evidence, least_unseen.floor())
        return torch.stack([self.same_sitting(evidence, unseen), other_day, same_head, known_amplifier], 1)


class Graph(nn.Module):
    """What is exported as the shipped model. Tracking runs all day, so it can ask for its own answer alone."""

    def __init__(self, network: FusionNetwork, evidence: Tensor) -> None:
        """`evidence` is any example. The branches are traced with it, and only the choice between them is compiled."""
        super().__init__()
        example = evidence, torch.ones(1)
        self.everything = torch.jit.trace(network, example)
        self.same_head_if_unseen = torch.jit.trace(network.same_head, example)
        panels = network.same_head
        general = Guarded(panels.sound.general, panels.wary.general, panels.most_above_wary)
        self.same_head = torch.jit.trace(general, evidence)

    def forward(self, evidence: Tensor, least_unseen: Tensor, tracking: Tensor) -> Tensor:
        """As `FusionNetwork`. If `tracking` (1,) is 1, the result is (n_trials, 1): whether it is the same head."""
        if bool(tracking[0] < 1):
            answers = self.everything(evidence, least_unseen)
        elif bool(least_unseen[0] < 1):
            answers = self.same_head(evidence).unsqueeze(1)
        else:
            answers = self.same_head_if_unseen(evidence, least_unseen).unsqueeze(1)
        return answers


def portable_measures(evidence: Tensor) -> Tensor:
    """(n_trials, n): without the template's own noise and shape, which tell the training amplifiers apart."""
    template = COLUMNS["template"]
    return evidence[:, [*range(template.start), *TEMPLATE_AMOUNTS, *range(template.stop, evidence.shape[1])]]


def rhythm_of(evidence: Tensor) -> Tensor:
    """(n_trials, 2): the cosines of the rhythms and of their topography, which best outlast a day."""
    return evidence[:, [COLUMNS["rhythm"].start, COLUMNS["topography"].start]]


def template_measures(evidence: Tensor) -> Tensor:
    """(n_trials, n_template_measures): the measures that describe the template alone."""
    return evidence[:, COLUMNS["template"]]
