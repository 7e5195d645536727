"""The network of Wilaiprasitporn et al. 2020: one CNN sees every frame of the mesh, and an RNN sees the seconds."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from eegauthd.features.mesh import SIDE, mesh_cells

DROPOUT = 0.3  # the paper's, in every part
DENSE_UNITS = 128  # The paper gives no number.
# The paper's dense layer reads all 128 frames of a second in order, with 42 million weights. Ours reads each feature's
# mean, and its mean absolute change over these numbers of frames, which keeps what the order says about rhythm.
LAGS = (1, 3)
_LEAST_FILTERS_FOR_DROPOUT = 32  # A narrower convolution cannot spare any of its filters.


def few_frames(meshes: Tensor) -> Tensor:
    """Of each second in (n_windows, n_seconds, n_frames, ...), a random run of frames that just spans the `LAGS`."""
    windows, seconds, frames = meshes.shape[:3]
    length = max(LAGS) + 1
    chosen = torch.randint(frames - length + 1, (windows, seconds, 1)) + torch.arange(length)
    return meshes[torch.arange(windows)[:, None, None], torch.arange(seconds)[:, None], chosen]


def shuffled_seconds(features: Tensor) -> Tensor:
    """(n_windows, n_seconds, n_features) in a random order of seconds, so that no window can be learnt by heart."""
    return features[:, torch.randperm(features.shape[1])]


class EachFrame(nn.Module):
    """Meshes (n_windows, n_seconds, n_frames, 9, 9) to features (n_windows, n_seconds, n_features)."""

    def __init__(self, channels: tuple[str, ...], filters: Sequence[int]) -> None:
        super().__init__()
        # The rows before and after all electrodes hold only zeros. For five frontal ones that is eight rows of nine.
        rows = mesh_cells(channels) // SIDE
        self._rows = slice(int(rows.min()), int(rows.max()) + 1)
        layers: list[nn.Module] = []
        for before, after in pairwise([1, *filters]):
            layers += [nn.Conv2d(before, after, 3, padding=1), nn.ReLU(inplace=True), nn.BatchNorm2d(after)]
            if after >= _LEAST_FILTERS_FOR_DROPOUT:
                layers.append(nn.Dropout(DROPOUT))
        self.convolutions = nn.Sequential(*layers)
        self._height = self._rows.stop - self._rows.start
        self._per_frame = self._height * SIDE * filters[-1]
        self.n_features = self._per_frame * (1 + len(LAGS))

    def forward(self, meshes: Tensor) -> Tensor:
        seconds, frames = meshes.shape[1:3]
        # With the filters last in memory, narrow convolutions run several times as fast.
        images = meshes[:, :, :, self._rows].reshape(-1, self._height, SIDE, 1).permute(0, 3, 1, 2)
        features = self.convolutions(images).permute(0, 2, 3, 1).reshape(-1, seconds, frames, self._per_frame)
        changes = [(features[:, :, lag:] - features[:, :, :-lag]).abs() for lag in LAGS]
        return torch.cat([part.mean(dim=2) for part in (features, *changes)], dim=2)


class OverSeconds(nn.Module):
    """Features (n_windows, n_seconds, n_features) to the last state (n_windows, units[1]) of two recurrent layers."""

    def __init__(self, n_features: int, cell: type[nn.GRU | nn.LSTM], units: tuple[int, int]) -> None:
        super().__init__()
        self.dense = nn.Sequential(
            nn.BatchNorm1d(n_features),
            nn.Linear(n_features, DENSE_UNITS),
            nn.BatchNorm1d(DENSE_UNITS),
            nn.Dropout(DROPOUT),
        )
        self.first, self.second = cell(DENSE_UNITS, units[0]), cell(*units)
        self.between = nn.Dropout(DROPOUT)

    def forward(self, features: Tensor) -> Tensor:
        seconds = self.dense(features.flatten(0, 1)).reshape(-1, features.shape[1], DENSE_UNITS).transpose(0, 1)
        first_states, _ = self.first(seconds)
        second_states, _ = self.second(self.between(first_states))
        return second_states[-1]


def cascade(
    channels: tuple[str, ...], filters: Sequence[int], cell: type[nn.GRU | nn.LSTM], units: tuple[int, int]
) -> nn.Module:
    each_frame = EachFrame(channels, filters)
    return nn.Sequential(each_frame, OverSeconds(each_frame.n_features, cell, units))
