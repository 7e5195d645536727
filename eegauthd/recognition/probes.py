"""Signal as a model sees it: a probe is the signal to be judged, and a template is what it is compared with.

A window's vector has n_values numbers: the n_features standard features, then whatever the model adds to them, such as
band covariances.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from eegauthd.dsp.quality import fewest_usable
from eegauthd.recognition.stray_sources import StraySources

USABLE_SHARE = 0.8  # An electrode that works in fewer of the windows counts as dead throughout.
MAX_BLOCKS = 32  # More blocks did not lower the error in cross-validation, and each costs memory.


@dataclass(frozen=True, slots=True, eq=False)
class Probe:
    """A stretch of signal that is to be judged, as the mean of its windows' features."""

    mean: np.ndarray  # (n_values,): the mean of the windows' vectors
    usable: np.ndarray  # (n_channels,) of bool: the electrodes that worked
    seconds: float  # of distinct signal
    disturbed: float  # the share of windows with a mild artefact, such as a blink


@dataclass(frozen=True, eq=False)
class Template(Probe):
    """What a probe is compared with. Besides the mean, it knows how this person's features vary over time."""

    variance: np.ndarray  # (n_features,): between windows
    blocks: np.ndarray  # (n_blocks, n_features): the means of consecutive stretches, less the overall mean
    sittings: int = 1
    sitting_means: np.ndarray | None = None  # (sittings, n_values), if there are several
    follows: "Template | None" = None  # for recent signal that tracking has learnt, the template that it set out from
    stray: StraySources = field(default_factory=StraySources)
    too_low_a_rank: bool = False  # Like `stray`, it is known only of a sitting.


def covered_s(times: Sequence[float], window_s: float = 1.0) -> float:
    """Seconds of distinct signal in the overlapping windows that end at these times."""
    if not len(times):
        return 0.0
    gaps_s = [b - a - window_s for a, b in pairwise(times) if b - a > window_s]
    return window_s + times[-1] - times[0] - sum(gaps_s)


def steady_electrodes(share: np.ndarray) -> np.ndarray:
    """From the share of windows in which each electrode worked, the mask of those to compare.

    Every window has enough electrodes, but not always the same ones. Then the steadiest make up the number.
    """
    steady = share >= USABLE_SHARE
    fewest = fewest_usable(len(share))
    if np.count_nonzero(steady) < fewest:
        steady[np.argsort(-share, kind="stable")[:fewest]] = True
    return steady


def by_mask(masks: Iterable[np.ndarray]) -> dict[bytes, list[int]]:
    """The bytes of each distinct mask of electrodes, with the indices at which it occurs."""
    members = defaultdict(list)
    for k, mask in enumerate(masks):
        members[mask.tobytes()].append(k)
    return members


def template_from(
    vectors: np.ndarray, n_features: int, usable: np.ndarray, seconds: float, disturbed: float
) -> Template:
    """`vectors` is (n_windows, n_values), in order of time. It begins with the `n_features` standard features."""
    mean = vectors.mean(axis=0)
    features, centre = vectors[:, :n_features], mean[:n_features]
    variance = np.maximum(np.einsum("wf,wf->f", features, features) / len(vectors) - centre * centre, 0)
    blocks = _block_means(features, min(MAX_BLOCKS, len(vectors) // 2))
    blocks -= centre
    return Template(mean, usable, seconds, disturbed, variance, blocks)


def pooled(sittings: Sequence[Template]) -> Template:
    """One template for several sittings. Its variation includes that between them: its own day-to-day spread."""
    if len(sittings) == 1:
        return sittings[0]
    means = np.array([sitting.mean for sitting in sittings])
    mean = means.mean(axis=0)
    offsets = (means - mean)[:, : len(sittings[0].variance)]
    each = MAX_BLOCKS // len(sittings)
    blocks = [_block_means(sitting.blocks, each) + offset for sitting, offset in zip(sittings, offsets, strict=True)]
    return Template(
        mean,
        steady_electrodes(np.mean([sitting.usable for sitting in sittings], axis=0)),
        sum(sitting.seconds for sitting in sittings),
        float(np.mean([sitting.disturbed for sitting in sittings])),
        np.mean([sitting.variance for sitting in sittings], axis=0) + np.var(offsets, axis=0),
        np.vstack(blocks),
        len(sittings),
        means,
    )


def _block_means(rows: np.ndarray, most: int) -> np.ndarray:
    """The means of at most `most` runs of consecutive rows."""
    count = max(1, min(most, len(rows)))
    membership = np.arange(len(rows)) * count // len(rows) == np.arange(count)[:, None]
    return (membership / membership.sum(axis=1, keepdims=True)).astype(np.float32) @ rows
