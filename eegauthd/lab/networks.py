"""What the published networks share: a standardised input, an embedding, and a way to be trained."""

import copy
import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
# Half of the logical cores. Threads that share a core, or fight another program for it, mostly wait for each other.
torch.set_num_threads(max(1, min(8, (os.cpu_count() or 1) // 2)))


class Embedder(nn.Module):
    """A paper's network without its last layer."""

    mean: Tensor
    spread: Tensor

    def __init__(self, body: nn.Module, inputs: np.ndarray, standardise: bool) -> None:
        super().__init__()
        self.body = body
        mean, spread = (inputs.mean(axis=0), inputs.std(axis=0) + 1e-3) if standardise else (0, 1)
        self.register_buffer("mean", torch.tensor(mean, dtype=torch.float32))
        self.register_buffer("spread", torch.tensor(spread, dtype=torch.float32))

    def forward(self, x: Tensor) -> Tensor:
        return self.body((x - self.mean) / self.spread)


@dataclass(frozen=True)
class Design:
    """A network of one paper, with its input and the way that the paper trains it."""

    input: Input
    window_s: float
    body: Callable[[tuple[int, ...]], nn.Module]  # from the shape of one input
    epochs: int
    learning_rate: float
    batch: int
    standardise: bool = False
    optimiser: Callable[..., torch.optim.Optimizer] = torch.optim.Adam
    patience: int | None = None  # with it, a tenth of the rows is kept for early stopping
    metric: bool = False  # multi-similarity loss instead of a softmax
    step_s: float | None = None


@dataclass(frozen=True)
class Fitted:
    embedder: Embedder
    classifier: nn.Module
    losses: list[float]  # after each epoch
    seconds: float


def run(module: nn.Module, inputs: np.ndarray) -> np.ndarray:
    module.eval()
    with torch.no_grad():
        return torch.cat([module(part.to(DEVICE)).cpu() for part in torch.from_numpy(inputs).split(128)]).numpy()


def _settle_batch_norm(module: nn.Module, x: Tensor) -> None:
    """Running statistics lag far behind after a short training, and were gathered under dropout."""
    layers = [layer for layer in module.modules() if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d)]
    module.eval()
    for layer in layers:
        layer.reset_running_stats()
        layer.momentum = None
        layer.train()
    with torch.no_grad():
        for part in x[torch.randperm(len(x))[:192]].tensor_split(max(1, min(len(x), 192) // 64)) if layers else ():
            module(part.to(DEVICE))


def fit(design: Design, inputs: np.ndarray, labels: np.ndarray, seed: int = 0) -> Fitted:
    torch.manual_seed(seed)
    started = time.perf_counter()
    embedder = Embedder(design.body(inputs.shape[1:]), inputs, design.standardise).to(DEVICE)
    width = run(embedder, inputs[:2]).shape[1]
    whole = nn.Sequential(embedder, nn.Identity() if design.metric else nn.Linear(width, labels.max() + 1)).to(DEVICE)
    loss: Callable[[Tensor, Tensor], Tensor] = nn.CrossEntropyLoss()
    if design.metric:
        from pytorch_metric_learning.losses import MultiSimilarityLoss

        loss = MultiSimilarityLoss()
    optimiser = design.optimiser(whole.parameters(), lr=design.learning_rate)
    x, y = torch.from_numpy(inputs), torch.from_numpy(labels)
    watched, rows = torch.randperm(len(x)).tensor_split([len(x) // 10 if design.patience and len(x) >= 200 else 0])
    losses, best, best_state, best_epoch = [], np.inf, None, 0
    for epoch in range(design.epochs):
        whole.train()
        total = 0.0
        batches = rows[torch.randperm(len(rows))].tensor_split(max(1, round(len(rows) / design.batch)))
        for batch in batches:
            optimiser.zero_grad()
            value = loss(whole(x[batch].to(DEVICE)), y[batch].to(DEVICE))
            value.backward()
            optimiser.step()
            total += value.item()
        losses.append(total / len(batches))
        if len(watched):
            _settle_batch_norm(whole, x[rows[:192]])
            error = loss(torch.from_numpy(run(whole, inputs[watched])), y[watched]).item()
            if error < best:
                best, best_state, best_epoch = error, copy.deepcopy(whole.state_dict()), epoch
            elif epoch - best_epoch >= (design.patience or 0):
                break
    if best_state:
        whole.load_state_dict(best_state)
    else:
        _settle_batch_norm(whole, x)
    return Fitted(embedder, whole, losses, time.perf_counter() - started)
