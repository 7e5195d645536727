"""Small networks that answer together: one form to train them in, and one to run them in."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

_MAX_DEVIATIONS = 4.0  # A measure further than this from its mean in training is taken as this far.
_OUTPUT_SCALE = 3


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
        return _OUTPUT_SCALE * (hidden @ self.weights[2] + self.biases[2])[..., 0]

    def forward(self, evidence: Tensor) -> Tensor:
        """(n_trials, n_measures) to the members' mean log-likelihood ratio, (n_trials,)."""
        return self.members(self.standardise(evidence)).mean(0)


class Stack(nn.Module):
    """Trained ensembles of one size, with their weights side by side.

    A decision asks about so few trials that ONNX Runtime's time goes to the number of steps, and not to their size. A
    stack takes no more steps than one ensemble does.
    """

    centre: Tensor
    scale: Tensor
    first: Tensor
    first_bias: Tensor
    second: Tensor
    second_bias: Tensor
    last: Tensor
    last_bias: Tensor

    @torch.no_grad()
    def __init__(self, ensembles: Sequence[Ensemble], columns: Sequence[list[int]]) -> None:
        """Each ensemble sees its own `columns` of the evidence. The first sees them all."""
        super().__init__()
        self._count, (self._members, measures, self._width) = len(ensembles), ensembles[0].weights[0].shape
        centre, scale = torch.zeros(2, self._count, 1, measures)
        first = torch.zeros(self._count, measures, self._members * self._width)
        for k, (ensemble, seen) in enumerate(zip(ensembles, columns, strict=True)):
            centre[k, 0, seen], scale[k, 0, seen] = ensemble.centre, ensemble.scale
            first[k, seen] = ensemble.weights[0].transpose(0, 1).flatten(1)
        buffers = {
            "centre": centre,
            "scale": scale,
            "first": first,
            "first_bias": torch.stack([ensemble.biases[0].view(1, -1) for ensemble in ensembles]),
            "second": torch.stack([ensemble.weights[1] for ensemble in ensembles]),
            "second_bias": torch.stack([ensemble.biases[1] for ensemble in ensembles]),
            "last": torch.stack([_OUTPUT_SCALE / self._members * ensemble.weights[2] for ensemble in ensembles]),
            "last_bias": torch.stack([_OUTPUT_SCALE * ensemble.biases[2].mean().view(1) for ensemble in ensembles]),
        }
        for name, values in buffers.items():
            self.register_buffer(name, values.clone())

    def forward(self, evidence: Tensor) -> Tensor:
        """(n_trials, n_measures) to each ensemble's log-likelihood ratio, (n_ensembles, n_trials)."""
        standard = ((evidence - self.centre) * self.scale).clamp(-_MAX_DEVIATIONS, _MAX_DEVIATIONS)
        hidden = functional.silu(standard @ self.first + self.first_bias)
        by_member = hidden.view(self._count, -1, self._members, self._width).transpose(1, 2)
        hidden = functional.silu(by_member @ self.second + self.second_bias)
        return (hidden @ self.last).sum((1, 3)) + self.last_bias
