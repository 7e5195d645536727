"""Fitting the fusion network to the trials of episodes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegauthd.lab.data.episodes import Episode, Setting
from eegauthd.lab.training.network import (
    Ensemble,
    FusionNetwork,
    Panel,
    portable_measures,
    rhythm_of,
    template_measures,
)
from eegauthd.recognition.evidence import SITTINGS_COLUMN
from eegauthd.recognition.model import Question

# The prior of a genuine trial puts the effort where the decision is made: verification must keep the most similar
# strangers out, and tracking must keep the owner through their least typical moments.
_PRIORS = {Question.SAME_SITTING: 0.05, Question.OTHER_DAY: 0.1, Question.SAME_HEAD: 0.7}
_MEMBERS = 4
_BATCH = 512
_LEARNING_RATE, _WEIGHT_DECAY = 8e-3, 0.3
# In standard deviations. It stops the network from telling training people apart by their exact values.
_INPUT_NOISE = {Question.SAME_SITTING: 0.3, Question.OTHER_DAY: 0.2, Question.SAME_HEAD: 0.25}
_KNOWN_AMPLIFIER_NOISE = 0.4
_KNOWN_AMPLIFIER_WIDTH, _RHYTHM_WIDTH = 16, 4
_EVEN_PRIOR = 0.5
# What each specialist of a `Panel` learns from. Real amplifiers are few, and simulated ones are not quite like them.
_SPECIALISMS = ({Setting.LEFT_OUT}, {Setting.LEFT_OUT, Setting.SIMULATED})
_LEAST_EPISODES = 20  # for a specialist
_AS_RECORDED_RATIO = 0.5  # of strangers as they were recorded, to those from episodes of other days


def ratio_loss(scores: Tensor, genuine: Tensor, prior: float) -> Tensor:
    """Prior-weighted cross-entropy for a batch with equal classes. Its minimum is the log-likelihood ratio."""
    odds = scores + float(np.log(prior / (1 - prior)))
    losses = torch.where(genuine, prior * functional.softplus(-odds), (1 - prior) * functional.softplus(odds))
    return losses.mean() / min(prior, 1 - prior)


def _trials(episodes: Sequence[Episode], question: Question) -> tuple[Tensor, Tensor]:
    trials = [episode.trials[question] for episode in episodes if question in episode.trials]
    evidence, genuine = np.vstack([t.evidence for t in trials]), np.concatenate([t.genuine for t in trials])
    return torch.from_numpy(evidence), torch.from_numpy(genuine)


def _lessons(episodes: Sequence[Episode], question: Question) -> tuple[Tensor, Tensor]:
    """The trials that a question is learnt from. Those of another day are joined by strangers as they were recorded.

    Two people's recordings differ by a real day already, so simulating another makes them too unlike. A network that
    has learnt only from such strangers takes any two people on a clean amplifier for one.
    """
    evidence, genuine = _trials(episodes, question)
    if question != Question.OTHER_DAY or not any(Question.SAME_SITTING in episode.trials for episode in episodes):
        return evidence, genuine
    within_sitting, same = _trials(episodes, Question.SAME_SITTING)
    count = round(int((~genuine).sum()) * _AS_RECORDED_RATIO)
    strangers = within_sitting[~same][torch.randint(int((~same).sum()), (count,))]
    # Their templates have one sitting, but the lesson must hold for any number.
    strangers[:, SITTINGS_COLUMN] = evidence[torch.randint(len(evidence), (count,)), SITTINGS_COLUMN]
    return torch.cat([evidence, strangers]), torch.cat([genuine, torch.zeros(count, dtype=torch.bool)])


def _fit(evidence: Tensor, truth: Tensor, prior: float, noise: float, width: int, steps: int) -> Ensemble:
    """An ensemble that gives the log-likelihood ratio of `truth` (n_trials,) from `evidence` (n_trials, n_measures)."""
    ensemble = Ensemble(evidence, _MEMBERS, width)
    standard = ensemble.standardise(evidence)
    classes = torch.nonzero(truth)[:, 0], torch.nonzero(~truth)[:, 0]
    noises = noise * torch.randn(16 * _BATCH, evidence.shape[1])
    optimiser = torch.optim.AdamW(ensemble.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        rows = torch.cat([side[torch.randint(len(side), (_MEMBERS, _BATCH // 2))] for side in classes], 1)
        first = int(torch.randint(len(noises) - _BATCH, ()))
        optimiser.zero_grad()
        ratio_loss(ensemble.members(standard[rows] + noises[first : first + _BATCH]), truth[rows], prior).backward()
        optimiser.step()
        schedule.step()
    return ensemble


def learn_known_amplifier(episodes: Sequence[Episode], steps: int) -> Ensemble:
    """From a template alone, the log-likelihood ratio that its background model was fitted on the same amplifier."""
    episodes = [episode for episode in episodes if Question.SAME_SITTING in episode.trials]
    evidence = template_measures(_trials(episodes, Question.SAME_SITTING)[0])
    counts = [len(episode.trials[Question.SAME_SITTING].genuine) for episode in episodes]
    known = torch.from_numpy(np.repeat([episode.setting == Setting.KNOWN for episode in episodes], counts))
    return _fit(evidence, known, _EVEN_PRIOR, _KNOWN_AMPLIFIER_NOISE, _KNOWN_AMPLIFIER_WIDTH, steps)


def _specialists(episodes: Sequence[Episode], question: Question, width: int, steps: int) -> list[Ensemble]:
    specialists = []
    for settings in _SPECIALISMS:
        theirs = [episode for episode in episodes if episode.setting in settings]
        if sum(question in episode.trials for episode in theirs) >= _LEAST_EPISODES:
            evidence, genuine = _lessons(theirs, question)
            prior, noise = _PRIORS[question], _INPUT_NOISE[question]
            specialists.append(_fit(portable_measures(evidence), genuine, prior, noise, width, steps))
    return specialists


def learn_fusion(episodes: Sequence[Episode], width: int, steps: int, seed: int) -> FusionNetwork:
    """Fit an ensemble for each question, for the rhythm alone and for a known amplifier, and then the specialists."""
    torch.manual_seed(seed)
    general = {q: _fit(*_lessons(episodes, q), _PRIORS[q], _INPUT_NOISE[q], width, steps) for q in Question}
    evidence, genuine = _trials(episodes, Question.OTHER_DAY)
    rhythm = _fit(rhythm_of(evidence), genuine, _EVEN_PRIOR, 0, _RHYTHM_WIDTH, steps // 4)
    amplifier = learn_known_amplifier(episodes, steps // 2)
    panels = [Panel(general[q], _specialists(episodes, q, width, 2 * steps // 3)) for q in Question]
    return FusionNetwork(panels, rhythm, amplifier)
