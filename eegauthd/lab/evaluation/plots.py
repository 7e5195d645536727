"""Figures for reports. Nothing here needs a screen."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.stats import norm

from eegauthd.headsets.electrodes import seen_from_above
from eegauthd.lab.evaluation.metrics import error_curve
from eegauthd.lab.evaluation.protocol import Trials

_TICKS_PCT = np.array([0.1, 0.5, 2, 5, 10, 20, 40, 60])


def panel(x_label: str, y_label: str, width: float = 5.2) -> tuple[Figure, Axes]:
    figure = Figure((width, 4), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    return figure, axes


def det_figure(curves: Mapping[str, Trials], width: float = 5.2) -> Figure:
    figure, axes = panel("False matches (%)", "False non-matches (%)", width)
    for k, (name, trials) in enumerate(curves.items()):
        rates = np.clip(error_curve(trials.genuine, trials.impostor), 1e-4, 1 - 1e-4)
        axes.plot(*norm.ppf(rates), "--" if name.startswith("days") else "-", label=name, color=f"C{k}")
    ticks, labels = norm.ppf(_TICKS_PCT / 100), [f"{tick:g}" for tick in _TICKS_PCT]
    axes.plot(ticks, ticks, ":", color="grey")
    axes.set(
        xticks=ticks, xticklabels=labels, yticks=ticks, yticklabels=labels, xlim=ticks[[0, -1]], ylim=ticks[[0, -1]]
    )
    if len(curves) > 1:
        figure.legend(loc="outside right upper", fontsize=8)
    return figure


def scalp_figure(title: str, channels: tuple[str, ...], maps: Mapping[str, np.ndarray], unit: str) -> Figure:
    """One head for each map, on one colour scale."""
    figure = Figure((2.6 * len(maps) + 1, 3.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    x, y = np.meshgrid(*[np.linspace(-1, 1, 90)] * 2)
    places = seen_from_above(channels)
    # Not a spline, which would overshoot between electrodes. Colour also fades where there is none.
    apart = np.hypot(x[..., None] - places[:, 0], y[..., None] - places[:, 1])
    weights = 1 / (apart**4 + 1e-9)
    weights *= (np.exp(-((apart.min(axis=2) / 0.3) ** 4)) / weights.sum(axis=2))[..., None]
    limit = max(1e-3, *(np.abs(values).max() for values in maps.values()))
    for axes, (name, values) in zip(figure.subplots(1, len(maps), squeeze=False)[0], maps.items(), strict=True):
        field = np.ma.array(weights @ values, mask=np.hypot(x, y) > 1)
        image = axes.imshow(field, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(-1, 1, -1, 1), origin="lower")
        axes.add_patch(Circle((0, 0), 1, fill=False))
        axes.plot([-0.1, 0, 0.1], [1, 1.12, 1], "k", linewidth=1)
        axes.plot(*places.T, "k.", markersize=3)
        for label, place in zip(channels if len(channels) <= 32 else (), places, strict=False):
            axes.annotate(label, place, (0, 2), textcoords="offset points", ha="center", fontsize=6)
        axes.set(title=name, xlim=(-1.1, 1.1), ylim=(-1.1, 1.15))
        axes.axis("off")
    figure.colorbar(image, ax=figure.axes, label=unit, shrink=0.8)
    return figure
