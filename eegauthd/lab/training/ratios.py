"""Fitting one ensemble, so that its output is a log-likelihood ratio."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn import functional

from eegauthd.lab.training.ensembles import Ensemble

_MEMBERS = 4
_BATCH = 512  # trials for each member, half of them genuine
_LEARNING_RATE, _WEIGHT_DECAY = 8e-3, 0.1
_NOISE_ROWS = 16 * _BATCH  # Drawing new noise for every batch would take as long as the rest of a step.
_PILOT_SHARE, _PILOT_WIDTH = 1 / 8, 24  # of the steps, and of the first layer, for the pilot that finds hard trials
_EASY_FROM = 3.0  # A trial is easy if the pilot has it right by these log odds.
_CHANCE_IF_EASY = 0.08  # of being drawn, against a trial that the pilot has wrong


@dataclass(frozen=True)
class Plan:
    """How one ensemble is fitted."""

    prior: float  # of a genuine trial. It puts the effort where the decision is made.
    noise: float  # in standard deviations. It stops the network from telling people apart by their exact values.
    width: int  # of the first layer
    steps: int

    @property
    def log_odds(self) -> float:
        return math.log(self.prior / (1 - self.prior))


def fit(evidence: Tensor, truth: Tensor, plan: Plan, chances: Tensor | None = None) -> Ensemble:
    """An ensemble that gives the log-likelihood ratio of `truth` (n_trials,) from `evidence` (n_trials, n_measures).

    It minimises the prior-weighted cross-entropy. Trials are drawn in proportion to their `chances` (n_trials,) and
    weighted by the inverse, so the chances change how fast the minimum is found, and not where it lies.
    """
    chances = torch.ones(len(truth)) if chances is None else chances
    drawn, weights = [], torch.empty(len(truth))
    for side, prior in ((truth, plan.prior), (~truth, 1 - plan.prior)):
        picks = torch.multinomial(chances[side], plan.steps * _MEMBERS * _BATCH // 2, replacement=True)
        drawn.append(torch.nonzero(side)[picks].view(plan.steps, _MEMBERS, -1))
        weights[side] = prior / min(plan.prior, 1 - plan.prior) * chances[side].mean() / chances[side]

    ensemble = Ensemble(evidence, _MEMBERS, plan.width)
    standard, wrong_way = ensemble.standardise(evidence), torch.where(truth, -1, 1)
    noises = plan.noise * torch.randn(_NOISE_ROWS + _BATCH, evidence.shape[1])
    optimiser = torch.optim.AdamW(ensemble.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=plan.steps)
    for rows in torch.cat(drawn, 2):
        first = int(torch.randint(_NOISE_ROWS, ()))
        batch = standard.index_select(0, rows.ravel()).view(*rows.shape, -1).add_(noises[first : first + _BATCH])
        losses = functional.softplus(wrong_way[rows] * (ensemble.members(batch) + plan.log_odds))
        optimiser.zero_grad()
        (weights[rows] * losses).mean().backward()
        optimiser.step()
        schedule.step()
    return ensemble


def fit_on_hard_trials(evidence: Tensor, truth: Tensor, plan: Plan) -> Ensemble:
    """As `fit`. Nearly all trials are easy and teach little, so a quick pilot first finds the others."""
    pilot = fit(evidence, truth, replace(plan, width=_PILOT_WIDTH, steps=math.ceil(plan.steps * _PILOT_SHARE)))
    with torch.no_grad():
        odds = torch.cat([pilot(part) for part in evidence.split(_NOISE_ROWS)]) + plan.log_odds
    return fit(evidence, truth, plan, torch.sigmoid(_EASY_FROM - torch.where(truth, odds, -odds)) + _CHANCE_IF_EASY)
