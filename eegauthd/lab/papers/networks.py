"""What the published networks share: a scaled input, an embedding, and a way to be trained."""

import copy
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from eegauthd.features.inputs import Input
from eegauthd.features.preprocessing import Preprocessing

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
# Half of the logical cores. Threads that share a core, or fight another program for it, mostly wait for each other.
torch.set_num_threads(max(1, min(8, (os.cpu_count() or 1) // 2)))

ADAM = partial(torch.optim.Adam, fused=True)
_LEAST_SPREAD = 1e-3  # keeps a constant feature finite when it is scaled
_VALUES_AT_ONCE = 2**18  # of the inputs in one pass without training, which bounds the memory of the activations
_SETTLING_ROWS = 128  # that set the statistics of batch normalisation
_LEAST_PROGRESS = 0.02  # nats of validation loss. Without it, a loss that creeps towards zero never stops a training.

Labelled = tuple[np.ndarray, np.ndarray]  # inputs (n_rows, ...) and their labels (n_rows,)
Scaling = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # from inputs, what to subtract and to divide by


def z_scores(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A `Scaling` that gives each value of (n_rows, ...) a mean of 0 and a variance of 1."""
    return inputs.mean(axis=0), inputs.std(axis=0)


def min_max(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A `Scaling` that puts each time series of (n_rows, n_series, n_steps) between 0 and 1."""
    return inputs.min(axis=(0, 2))[:, None], np.ptp(inputs, axis=(0, 2))[:, None]


class Embedder(nn.Module):
    """A paper's network without its last layer: (n_rows, ...) to (n_rows, n_dimensions)."""

    offset: Tensor
    spread: Tensor

    def __init__(self, body: nn.Module, inputs: np.ndarray, scaling: Scaling | None) -> None:
        """The `scaling` is set by the training `inputs`, and is part of the network from then on."""
        super().__init__()
        self.body, self._scaled = body, scaling is not None
        offset, spread = scaling(inputs) if scaling else (0, 1)
        self.register_buffer("offset", torch.tensor(offset, dtype=torch.float32))
        self.register_buffer("spread", torch.tensor(spread + _LEAST_SPREAD, dtype=torch.float32))

    def forward(self, x: Tensor) -> Tensor:
        return self.body((x - self.offset) / self.spread if self._scaled else x)


@dataclass(frozen=True)
class Refit:
    """A second training for a body of two parts. The first is fixed, so its outputs are computed once, unthinned."""

    steps: int  # at least, since an epoch of a small study is only a few
    epochs: int  # at least
    thin: Callable[[Tensor], Tensor]  # as in `Design`, but of those outputs


@dataclass(frozen=True)
class Design:
    """A network of one paper, with its input and the way that the paper trains it."""

    preprocessing: Preprocessing
    input: Input
    window_s: float
    body: Callable[[tuple[int, ...]], nn.Module]  # from the shape of one input
    epochs: int
    learning_rate: float
    batch: int
    step_s: float | None = None  # between training windows, if they overlap
    scaling: Scaling | None = None
    optimiser: Callable[..., torch.optim.Optimizer] = ADAM
    anneal: bool = False  # lower the learning rate to zero along half a cosine, so that a short training settles
    patience: int | None = None  # stop after this many epochs without a better result on the validation rows
    validation_share: float = 0  # of the training rows, set aside unless `fit` is given validation rows
    rows_a_person: int | None = None  # drawn for each epoch, instead of all rows
    metric: bool = False  # multi-similarity loss (Wang, Han, Huang, Dong and Scott 2019) instead of a softmax
    thin: Callable[[Tensor], Tensor] | None = None  # draws the part of a batch that a training step looks at
    refit: Refit | None = None


@dataclass(frozen=True)
class Fitted:
    embedder: Embedder
    classifier: nn.Module  # (n_rows, ...) to logits (n_rows, n_people)
    losses: list[float]  # after each epoch
    seconds: float

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return run(self.classifier, inputs).argmax(axis=1)


def run(module: nn.Module, inputs: np.ndarray) -> np.ndarray:
    """The outputs for (n_rows, ...), without dropout."""
    module.eval()
    parts = torch.from_numpy(inputs).split(max(1, _VALUES_AT_ONCE // inputs[0].size))
    with torch.no_grad():
        return torch.cat([module(part.to(DEVICE)).cpu() for part in parts]).numpy()


def _settle_batch_norm(module: nn.Module, design: Design, x: Tensor, rows: Tensor) -> None:
    """Set the statistics from a sample of the `rows`.

    The running ones lag far behind after a short training, and were gathered under dropout.
    """
    layers = [layer for layer in module.modules() if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d)]
    if not layers:
        return
    module.eval()
    for layer in layers:
        layer.reset_running_stats()
        layer.momentum = None
        layer.train()
    sample = x[rows[torch.randperm(len(rows))[:_SETTLING_ROWS]]]
    with torch.no_grad():
        module((design.thin(sample) if design.thin else sample).to(DEVICE))


def _batches(design: Design, rows: Tensor, labels: Tensor) -> tuple[Tensor, ...]:
    """The rows of one epoch, shuffled, in batches of nearly equal size."""
    if design.rows_a_person:
        each = [rows[labels[rows] == person] for person in labels[rows].unique()]
        rows = torch.cat([theirs[torch.randperm(len(theirs))[: design.rows_a_person]] for theirs in each])
    return rows[torch.randperm(len(rows))].tensor_split(max(1, round(len(rows) / design.batch)))


def _loss(design: Design) -> Callable[[Tensor, Tensor], Tensor]:
    if not design.metric:
        return nn.CrossEntropyLoss()
    from pytorch_metric_learning.losses import MultiSimilarityLoss

    return MultiSimilarityLoss()


class _EarlyStopping:
    """Keeps the weights that had the lowest cross-entropy on the validation rows."""

    def __init__(self, module: nn.Module, validation: Labelled, patience: int) -> None:
        self._module, self._validation, self._patience = module, validation, patience
        self._lowest = self._at_last_progress = math.inf
        self._stale_epochs = 0
        self.weights = copy.deepcopy(module.state_dict())

    def is_over(self) -> bool:
        """Asked after each epoch."""
        inputs, labels = self._validation
        loss = nn.functional.cross_entropy(torch.from_numpy(run(self._module, inputs)), torch.from_numpy(labels)).item()
        if loss < self._lowest:
            self._lowest, self.weights = loss, copy.deepcopy(self._module.state_dict())
        self._stale_epochs += 1
        if loss < self._at_last_progress - _LEAST_PROGRESS:
            self._at_last_progress, self._stale_epochs = loss, 0
        return self._stale_epochs >= self._patience


def _train(whole: nn.Module, design: Design, training: Labelled, validation: Labelled | None) -> list[float]:
    """Returns the mean loss of each epoch."""
    loss, optimiser = _loss(design), design.optimiser(whole.parameters(), lr=design.learning_rate)
    x, y = map(torch.from_numpy, training)
    aside, rows = torch.randperm(len(x)).tensor_split([0 if validation else int(design.validation_share * len(x))])
    if len(aside):
        validation = x[aside].numpy(), y[aside].numpy()
    stopping = _EarlyStopping(whole, validation, design.patience) if validation and design.patience else None
    losses = []
    for epoch in range(design.epochs):
        if design.anneal:
            optimiser.param_groups[0]["lr"] = design.learning_rate * (1 + math.cos(math.pi * epoch / design.epochs)) / 2
        whole.train()
        values = []
        for batch in _batches(design, rows, y):
            optimiser.zero_grad()
            seen = design.thin(x[batch]) if design.thin else x[batch]
            value = loss(whole(seen.to(DEVICE)), y[batch].to(DEVICE))
            value.backward()
            optimiser.step()
            values.append(value.item())
        losses.append(float(np.mean(values)))
        if stopping:
            _settle_batch_norm(whole, design, x, rows)
            if stopping.is_over():
                break
    if stopping:
        whole.load_state_dict(stopping.weights)
    else:
        _settle_batch_norm(whole, design, x, rows)
    return losses


def fit(
    design: Design, inputs: np.ndarray, labels: np.ndarray, seed: int = 0, validation: Labelled | None = None
) -> Fitted:
    """Train on `inputs` (n_rows, ...), whose `labels` (n_rows,) number the people from 0."""
    torch.manual_seed(seed)
    started = time.perf_counter()
    embedder = Embedder(design.body(inputs.shape[1:]), inputs, design.scaling).to(DEVICE)
    head = nn.Identity() if design.metric else nn.Linear(run(embedder, inputs[:1]).shape[1], labels.max() + 1)
    whole = nn.Sequential(embedder, head).to(DEVICE)
    losses = _train(whole, design, (inputs, labels), validation)
    if design.refit:
        fixed, rest = embedder.body.children()
        epochs = max(design.refit.epochs, design.refit.steps * design.batch // max(design.batch, len(inputs)))
        refit = replace(design, epochs=epochs, thin=design.refit.thin)
        losses += _train(nn.Sequential(rest, head), refit, (run(fixed, inputs), labels), None)
    return Fitted(embedder, whole, losses, time.perf_counter() - started)
