"""The fusion network: from the measures of `recognition.evidence` to a log-likelihood ratio for each question.

Each question has networks of its own, so tracking does not borrow the verifier's calibration. Each answer is the mean
of a few small networks, which disagree, and so temper each other, on signal unlike the training data.

What a measure is worth depends on whether the background model knows the amplifier. A network that learns from both
cases must guess which it is in, and is too sure of strangers when it guesses wrong. So on an unseen amplifier,
it is joined by specialists, which have learnt from left-out and simulated amplifiers alone. Only the last of them
has met much strong interference, which makes all wearers alike, so verification may not go far above its answer.

A flaw of the headset makes its wearers alike too. So each question has a second panel, which has met flawed headsets
as well. In verification it can only lower the first one's answer: used alone, it scored the strangers of a clean
amplifier higher. In tracking the two have an equal say.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from eegauthd.lab.training.ensembles import Ensemble, Stack
from eegauthd.lab.training.known_headsets import KnownHeadsets
from eegauthd.recognition.evidence import ALL_COLUMNS, COLUMNS, TEMPLATE_AMOUNTS

INPUTS = {"evidence": ("trials",), "least_unseen": (), "tracking": ()}
_PORTABLE = [*ALL_COLUMNS[: COLUMNS["template"].start], *TEMPLATE_AMOUNTS, *ALL_COLUMNS[COLUMNS["template"].stop :]]
# The prior that a real day differs more than any simulated one, and leaves only the rhythm. A higher one lifted the
# scores of strangers who share the owner's alpha peak, and so raised the error within a sitting.
_RHYTHM_ALONE = 0.1


class Panel(nn.Module):
    """The trained ensembles that answer one question."""

    def __init__(self, general: Ensemble, specialists: list[Ensemble], most_above_last: float = math.inf) -> None:
        """The `specialists` are for unseen amplifiers, and see only the `portable_measures`.

        There, the panel's answer is at most `most_above_last` higher than that of the last of them.
        """
        super().__init__()
        self.general, self.n_specialists, self.most_above_last = general, len(specialists), most_above_last
        self.stack = Stack([general, *specialists], [ALL_COLUMNS, *[_PORTABLE] * len(specialists)])

    def forward(self, evidence: Tensor, unseen: Tensor) -> Tensor:
        """(n_trials,). As `unseen` goes from 0 to 1, each specialist comes to have as much say as the general one."""
        answers = self.stack(evidence)
        general, together = answers[0], torch.minimum(answers.mean(0), answers[-1] + self.most_above_last)
        return general + unseen * (together - general)


class Guard(NamedTuple):
    """How the answer of a sound panel is joined with that of a wary one."""

    most_above_wary: float  # as a log-likelihood ratio
    wary_share: float = 0  # of the answer, below that limit

    def joined(self, sound: Tensor, wary: Tensor) -> Tensor:
        """(n_trials,), like both answers."""
        mean = sound + self.wary_share * (wary - sound) if self.wary_share else sound
        return torch.minimum(mean, wary + self.most_above_wary)


class Guarded(nn.Module):
    """An answer learnt from sound headsets, held down by one that was learnt from flawed ones too."""

    def __init__(self, sound: Panel, wary: Panel, guard: Guard) -> None:
        super().__init__()
        self.sound, self.wary, self.guard = sound, wary, guard

    def forward(self, evidence: Tensor, unseen: Tensor) -> Tensor:
        """(n_trials,), as from a `Panel`."""
        return self.guard.joined(self.sound(evidence, unseen), self.wary(evidence, unseen))


class Answerer(NamedTuple):
    """All that answers one question."""

    panels: Guarded
    known_headsets: KnownHeadsets


class WithoutSpecialists(nn.Module):
    """An answer on a known amplifier, where the panels' specialists have no say and their work can be saved."""

    def __init__(self, answerer: Answerer) -> None:
        super().__init__()
        panels, self.known_headsets = answerer
        self.stack = Stack([panels.sound.general, panels.wary.general], [ALL_COLUMNS, ALL_COLUMNS])
        self.guard = panels.guard

    def forward(self, evidence: Tensor, least_unseen: Tensor) -> Tensor:
        """(n_trials, n_measures) to (n_trials,)."""
        answers = self.stack(evidence)
        return self.known_headsets(evidence, least_unseen, self.guard.joined(answers[0], answers[1]))


class Verifier(nn.Module):
    """Answers the questions of verification."""

    def __init__(self, same_sitting: Answerer, other_day: Answerer, rhythm: Ensemble, amplifier: Ensemble) -> None:
        """`rhythm` and `amplifier` see a part of the evidence."""
        super().__init__()
        self.same_sitting, self.same_sitting_if_known = same_sitting
        self.other_day, self.other_day_if_known = other_day
        self.rhythm, self.amplifier = rhythm, amplifier

    def forward(self, evidence: Tensor, least_unseen: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Three (n_trials,): whether it is the same sitting, the same person on another day, and a known amplifier."""
        known_amplifier = self.amplifier(template_measures(evidence))
        unseen = torch.maximum(least_unseen, (1 - torch.tanh(known_amplifier)) / 2)
        like_a_simulated_day = self.other_day(evidence, unseen) + math.log(1 - _RHYTHM_ALONE)
        rhythm_alone = self.rhythm(rhythm_of(evidence)) + math.log(_RHYTHM_ALONE)
        other_day = rhythm_alone + functional.softplus(like_a_simulated_day - rhythm_alone)
        same_sitting = self.same_sitting_if_known(evidence, least_unseen, self.same_sitting(evidence, unseen))
        return same_sitting, self.other_day_if_known(evidence, least_unseen, other_day), known_amplifier


class FusionNetwork(NamedTuple):
    """All that has been learnt."""

    verifier: Verifier
    same_head: Answerer


class Graph(nn.Module):
    """What is exported as the shipped model. Tracking runs all day, so it can ask for its own answer alone."""

    def __init__(self, network: FusionNetwork, evidence: Tensor) -> None:
        """`evidence` is any example. The branches are traced with it, and only the choice between them is compiled."""
        super().__init__()
        example = evidence, torch.ones(1)
        self.verifier = torch.jit.trace(network.verifier, example)
        self.same_head_if_unseen = torch.jit.trace(network.same_head.panels, example)
        self.same_head = torch.jit.trace(WithoutSpecialists(network.same_head), example)

    def forward(self, evidence: Tensor, least_unseen: Tensor, tracking: Tensor) -> Tensor:
        """(n_trials, n_measures) to (n_trials, 4): the answer to each `Question`, then whether the amplifier is known.

        `least_unseen` (1,), from 0 to 1, is how far the electrodes alone show the amplifier to be an unseen one.
        If `tracking` (1,) is 1, the result is (n_trials, 1): whether it is the same head.
        """
        # Tracking asks its specialists only on electrodes that no training set has.
        if bool(least_unseen < 1):
            same_head = self.same_head(evidence, least_unseen)
        else:
            same_head = self.same_head_if_unseen(evidence, least_unseen)
        if bool(tracking < 1):
            same_sitting, other_day, known_amplifier = self.verifier(evidence, least_unseen)
            answers = torch.stack([same_sitting, other_day, same_head, known_amplifier], 1)
        else:
            answers = same_head.unsqueeze(1)
        return answers


def portable_measures(evidence: Tensor) -> Tensor:
    """(n_trials, n): without the template's own noise and shape, which tell the training amplifiers apart."""
    return evidence[:, _PORTABLE]


def rhythm_of(evidence: Tensor) -> Tensor:
    """(n_trials, 2): the cosines of the rhythms and of their topography, which best outlast a day."""
    return evidence[:, [COLUMNS["rhythm"].start, COLUMNS["topography"].start]]


def template_measures(evidence: Tensor) -> Tensor:
    """(n_trials, n_template_measures): the measures that describe the template alone."""
    return evidence[:, COLUMNS["template"]]
