"""For each data set: where its source files are, how to read them, and how its recordings are stored."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegauthd.headsets.profiles import profile
from tools.dataset.references import Reference

_MMI_RUNS = {"eyes-open": "01", "eyes-closed": "02", "movement": "03", "imagery": "08"}
_EEGMAT_RUNS = {"rest": 1, "arithmetic": 2}
_EEGMAT_SITES = "Fp1 Fp2 F3 F4 F7 F8 T3 T4 C3 C4 T5 T6 P3 P4 O1 O2 Fz Cz Pz"
_REST19_SITES = "Fp1 F3 C3 P3 O1 F7 T3 T5 Fz Fp2 F4 C4 P4 O2 F8 T4 T6 Cz Pz"
_DAYS7_SITES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "PO8")


@dataclass(frozen=True)
class Recipe:
    """How one set's recordings are made. They are cut from source files, resampled if need be, and never filtered."""

    sources: Callable[[Reference], str]  # a glob, at any depth, of the files that may hold a recording
    file_name: Callable[[Reference], str]
    labels: tuple[str, ...]  # of the stored channels, in their order
    rate_hz: int  # of the stored files, and of source tables
    range_uv: tuple[float, float]  # the physical range in the stored header,
    range_counts: tuple[int, int]  # and the digital one
    table_columns: tuple[str, ...] = ()  # the header of each channel's column, if the sources are CSV tables
    unlabelled: tuple[str, ...] | None = None  # the electrode in each column, if the sources have no labels
    copied: bool = False  # True if the stored file is the whole source file, gzipped

    def counts(self, signal_uv: np.ndarray) -> np.ndarray:
        """Round a signal of shape `(n_channels, n_times)` to integer steps of the stored resolution."""
        step_uv = np.ptp(self.range_uv) / np.ptp(self.range_counts)
        return np.round(np.nan_to_num(signal_uv) / step_uv).clip(*self.range_counts).astype(np.int32)


def _number(reference: Reference) -> int:
    """Return the person's number, such as 5 for `e05`."""
    return int(reference.person[1:])


def _mmi_name(reference: Reference) -> str:
    return f"{reference.person}R{_MMI_RUNS[reference.state]}.edf"


def _by_state(suffix: str) -> Callable[[Reference], str]:
    return lambda reference: f"{reference.person}-{reference.state}{suffix}"


def _by_day(reference: Reference) -> str:
    return f"{reference.person}-day{reference.day}.bdf"


RECIPES = {
    "epoc": Recipe(
        sources=lambda reference: f"signal-{_number(reference)}.csv*",
        file_name=lambda reference: f"{reference.person}.edf",
        labels=profile("emotiv-epoc").channels,
        rate_hz=128,
        range_uv=(0, 8401.538),
        range_counts=(0, 16383),
        table_columns=profile("emotiv-epoc").channels,
    ),
    "mmi": Recipe(
        sources=_mmi_name,
        file_name=lambda reference: f"{_mmi_name(reference)}.gz",
        labels=profile("cap-64").channels,
        rate_hz=160,
        range_uv=(-8092, 8092),
        range_counts=(-8092, 8092),
        copied=True,
    ),
    "eegmat": Recipe(
        sources=lambda reference: f"Subject*_{_EEGMAT_RUNS[reference.state]}.edf",
        file_name=_by_state(".edf"),
        labels=tuple(f"EEG {site}" for site in _EEGMAT_SITES.split()),
        rate_hz=250,
        range_uv=(-3000, 3000),
        range_counts=(-30000, 30000),
    ),
    "muse": Recipe(
        sources=lambda reference: f"cueing/subject{_number(reference)}/session*/*.csv",
        file_name=_by_state(".edf"),
        labels=profile("muse").channels,
        rate_hz=256,
        range_uv=(-1000, 1000),
        range_counts=(-2048, 2048),
        table_columns=profile("muse").channels,
    ),
    "days4": Recipe(
        sources=lambda _: "data/**/*.csv",
        file_name=_by_day,
        labels=("C3", "C1", "C2", "C4"),
        rate_hz=250,
        range_uv=(-200_000, 200_000),
        range_counts=(-2_000_000, 2_000_000),
        table_columns=("Channel 1", "Channel 2", "Channel 7", "Channel 8"),
    ),
    "days7": Recipe(
        sources=lambda _: "*.xdf",
        file_name=_by_day,
        labels=_DAYS7_SITES,
        rate_hz=250,
        range_uv=(-200_000, 200_000),
        range_counts=(-2_000_000, 2_000_000),
        unlabelled=(*_DAYS7_SITES, "-"),
    ),
    "rest19": Recipe(
        sources=lambda _: "*.edf",
        file_name=_by_state(".edf.gz"),
        labels=tuple(_REST19_SITES.split()),
        rate_hz=128,
        range_uv=(-16000, 16000),
        range_counts=(-32000, 32000),
    ),
    "insight": Recipe(
        sources=lambda _: "Raw/*.csv",
        file_name=_by_state(".edf.gz"),
        labels=profile("emotiv-insight").channels,
        rate_hz=128,
        range_uv=(-16000, 16000),
        range_counts=(-32000, 32000),
        table_columns=tuple(f"EEG.{site}" for site in profile("emotiv-insight").channels),
    ),
}
