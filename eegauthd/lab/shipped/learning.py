"""Fitting the judge's three parts to episodes, one after the other."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegauthd.lab.shipped.episodes import Episode
from eegauthd.lab.shipped.network import Fusion, JudgeNetwork

_MAX_EDGES_A_STEP = 96
_HOME_WEIGHT = 2


def tensors(episode: Episode) -> list[Tensor]:
    return [torch.from_numpy(x).float() for x in episode.inputs]


def _genuine(episode: Episode) -> Tensor:
    return torch.from_numpy(episode.owners[:, None] == np.arange(len(episode.inputs[3])))


def ratio_loss(scores: Tensor, genuine: Tensor, prior: float, weights: Tensor | None = None) -> Tensor:
    """Its minimum is the log-likelihood ratio whatever the prior. A low prior spends the effort on high strangers."""
    odds = scores + float(np.log(prior / (1 - prior)))
    weights = torch.ones_like(scores) if weights is None else weights
    missed = (functional.softplus(-odds) * weights)[genuine].sum() / weights[genuine].sum()
    passed = (functional.softplus(odds) * weights)[~genuine].sum() / weights[~genuine].sum()
    return missed + passed * (1 - prior) / prior


def _descend(module: nn.Module, loss: Callable[[], Tensor], steps: int, rate: float, decay: float) -> None:
    optimiser = torch.optim.AdamW(module.parameters(), rate, weight_decay=decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps)
    for _ in range(steps):
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(module.parameters(), 2.0)
        optimiser.step()
        schedule.step()


def _same_sitting(episodes: Sequence[Episode]) -> list[Episode]:
    return [episode for episode in episodes if episode.kind != "other-sitting"]


def learn_closeness(episodes: Sequence[Episode], width: int, steps: int, seed: int) -> JudgeNetwork:
    """A judge whose other two parts are still to be learnt."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    judge, episodes = JudgeNetwork(width), _same_sitting(episodes)

    def loss() -> Tensor:
        episode = episodes[rng.integers(len(episodes))]
        x = tensors(episode)
        edges = torch.from_numpy(rng.permutation(x[1].shape[1])[:_MAX_EDGES_A_STEP])
        x[1], x[4], x[6] = x[1][:, edges], x[4][:, edges], x[6][:, edges]
        return ratio_loss(judge.closeness(x), _genuine(episode), 0.3)

    _descend(judge.closeness, loss, steps, 8e-3, 0.02)
    return judge


def learn_fusion(
    judge: JudgeNetwork, episodes: Sequence[Episode], strangers_to: Sequence[JudgeNetwork], seed: int
) -> None:
    """`strangers_to` has, for each fold, a judge that never saw it. On its own people, closeness looks too good."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    judge.fusion, episodes = Fusion(), _same_sitting(episodes)
    with torch.no_grad():
        parts = [
            Fusion.gather(x := tensors(e), strangers_to[e.fold].closeness(x), judge.rhythm(x)).flatten(0, 1)
            for e in episodes
        ]
    gathered, masks = torch.cat(parts), [_genuine(episode).flatten() for episode in episodes]
    # Within each episode both classes weigh the same, or the conditions alone would seem to be evidence.
    balanced = [torch.where(mask, 1 / mask.sum(), 1 / (~mask).sum()) for mask in masks]
    weights = torch.cat(
        [w * (_HOME_WEIGHT if e.kind == "home" else 1) for w, e in zip(balanced, episodes, strict=True)]
    )
    genuine = torch.cat(masks)

    def loss() -> Tensor:
        rows = torch.from_numpy(rng.integers(len(genuine), size=4096))
        return ratio_loss(judge.fusion(gathered[rows]), genuine[rows], 0.05, weights[rows])

    _descend(judge.fusion, loss, 1200, 2e-2, 0.3)


def learn_rhythm(judge: JudgeNetwork, episodes: Sequence[Episode]) -> None:
    episodes = [episode for episode in episodes if episode.kind == "other-sitting"]
    nn.init.ones_(judge.rhythm.calibration.weight)
    nn.init.zeros_(judge.rhythm.calibration.bias)
    with torch.no_grad():
        cosines = torch.cat([judge.rhythm(tensors(episode)).flatten() for episode in episodes])
    genuine = torch.cat([_genuine(episode).flatten() for episode in episodes])
    _descend(judge.rhythm, lambda: ratio_loss(judge.rhythm.log_ratio(cosines), genuine, 0.5), 300, 0.1, 0)
