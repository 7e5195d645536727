"""The judge: three kinds of evidence about a probe and a template, fused into one log-likelihood ratio.

* Kinship, computed outside, is the cosine of the two in a population's whitened space. It is the sharpest, but on an
  unfamiliar amplifier everyone lies the same way from the population's mean, and looks alike.
* Closeness uses only the difference of the two, in units of the template's own variation, so no amplifier fools it.
* Rhythm is the shape of the spectrum without its 1/f slope. It is weak, but it survives putting the headset on again.

All weights are shared between electrodes and between pairs, so one network serves every montage.
"""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from eegauthd.features.psd import BIN_CENTRES_HZ, BIN_EDGES_HZ, BINS
from eegauthd.features.vector import EDGE_WIDTH, NODE_WIDTH

INPUTS = {
    "probe_nodes": ("probes", "nodes"),
    "probe_edges": ("probes", "edges"),
    "probe_log_s": ("probes",),
    "template_nodes": ("templates", "nodes"),
    "template_edges": ("templates", "edges"),
    "variance_nodes": ("templates", "nodes"),
    "variance_edges": ("templates", "edges"),
    "template_log_s": ("templates",),
    "kinship": ("probes", "templates"),
}
# The prior that an owner's probe comes from another sitting than the template. It is set low on purpose: no training
# person was recorded on two days, so rhythm may rank such probes but must never authenticate by itself.
OTHER_SITTING = 0.05
MAX_RHYTHM = 2.0


class Mismatch(nn.Module):
    """How far apart two sets of nodes or of edges are, along learnt directions, with outliers given little say."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(features, width, bias=False)
        self.shared = nn.Linear(features, width, bias=False)
        self.variation = nn.Parameter(torch.full((features, width), -5.0))
        self.floor = nn.Parameter(torch.full((width,), -3.5))

    def project(self, x: Tensor) -> Tensor:
        return self.own(x) + self.shared(x.mean(1, keepdim=True))

    def forward(self, probe: Tensor, template: Tensor, variance: Tensor) -> Tensor:
        scale = torch.rsqrt(variance @ self.variation.exp() + self.floor.exp())
        gap = (self.project(probe)[:, None] - self.project(template)) * scale
        return torch.log(torch.log(1 + gap * gap).mean(2) + 0.05) + 0.7


class Closeness(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.nodes, self.edges = Mismatch(NODE_WIDTH, 2 * width), Mismatch(EDGE_WIDTH, width)
        self.direct = nn.Linear(3 * width + 3, 1)
        self.hidden = nn.Sequential(nn.Linear(3 * width + 3, 24), nn.SiLU(), nn.Linear(24, 1))

    def forward(self, x: list[Tensor]) -> Tensor:
        parts = torch.cat([self.nodes(x[0], x[3], x[5]), self.edges(x[1], x[4], x[6]), _sizes(x)], 2)
        return (self.direct(parts) + self.hidden(parts))[..., 0]


class Rhythm(nn.Module):
    detrend: Tensor

    def __init__(self) -> None:
        super().__init__()
        weight = np.sqrt(np.diff(BIN_EDGES_HZ)) * ((BIN_CENTRES_HZ > 3) & (BIN_CENTRES_HZ < 31))
        trend = np.linalg.qr(np.vander(np.log(BIN_CENTRES_HZ), 2) * weight[:, None])[0]
        detrend = np.diag(weight) @ (np.eye(BINS) - trend @ trend.T)
        self.register_buffer("detrend", torch.tensor(np.kron(np.eye(2), detrend), dtype=torch.float32))
        self.calibration = nn.Linear(1, 1)

    def forward(self, x: list[Tensor]) -> Tensor:
        probe, template = (nodes @ self.detrend for nodes in (x[0], x[3]))
        views = [(probe.flatten(1), template.flatten(1)), (probe.mean(1)[:, :BINS], template.mean(1)[:, :BINS])]
        first, second = (functional.normalize(a, dim=1) @ functional.normalize(b, dim=1).T for a, b in views)
        return (first + second) / 2

    def log_ratio(self, cosine: Tensor) -> Tensor:
        return MAX_RHYTHM - functional.softplus(MAX_RHYTHM - self.calibration(cosine[..., None])[..., 0])


class Fusion(nn.Module):
    """It has to be more than a sum: high kinship with little closeness is the mark of an unfamiliar amplifier."""

    def __init__(self) -> None:
        super().__init__()
        self.direct = nn.Linear(13, 1)
        self.hidden = nn.Sequential(nn.Linear(13, 24), nn.Tanh(), nn.Linear(24, 12), nn.Tanh(), nn.Linear(12, 1))

    @staticmethod
    def gather(x: list[Tensor], closeness: Tensor, rhythm: Tensor) -> Tensor:
        kin = x[8]
        evidence = [closeness[..., None] / 3, 2 * rhythm[..., None], 5 * kin[..., :1], kin[..., 1:3] / 3]
        return torch.cat([*evidence, 2 * kin[..., 3:8], _sizes(x)], 2)

    def forward(self, gathered: Tensor) -> Tensor:
        return (self.direct(gathered) + 3 * self.hidden(gathered))[..., 0]


class JudgeNetwork(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.closeness, self.rhythm, self.fusion = Closeness(width), Rhythm(), Fusion()

    def forward(self, *inputs: Tensor) -> Tensor:
        x = list(inputs)
        rhythm = self.rhythm(x)
        same = self.fusion(Fusion.gather(x, self.closeness(x), rhythm)) + math.log(1 - OTHER_SITTING)
        other = self.rhythm.log_ratio(rhythm) + math.log(OTHER_SITTING)
        return torch.maximum(same, other) + torch.log(1 + torch.exp(-torch.abs(same - other)))


def _sizes(x: list[Tensor]) -> Tensor:
    features = x[8][..., 8]
    return torch.stack([features / 2, features * 0 + x[2][:, None] - 1, features * 0 + x[7] - 3.3], 2)
