"""Headset profiles: one TOML file each, in `devices/`."""

import math
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode
from eegauthd.settings import Settings
from eegauthd.textfiles import bundled, read_toml

# A distinctive headset is recognised from this share of its electrodes. The missing ones then count as unusable, so
# the share must not be below the one that the front end needs to be usable. A test compares the two.
_LEAST_SHARE_PRESENT = 0.75


class Profile(Settings):
    name: str
    title: str
    channels: tuple[str, ...] = Field(min_length=4)
    rate_hz: float = Field(gt=0)
    rails_uv: tuple[float, float] | None = None
    distinctive: bool = False  # most of these labels suffice to recognise it, and the rest count as absent
    trailing_columns: int = Field(default=0, ge=0)  # that its software sends, unlabelled, after the electrodes
    brainflow_board: int | None = None
    cgx_baud: int | None = None
    cgx_channels: tuple[int, ...] = ()  # how many a packet on its dongle may hold, the usual number first
    lsl_style: Literal["plain", "emotivpro", "cgx", "openbci-gui", "muselsl", "neurosity", "unicorn"] = "plain"

    @field_validator("channels")
    @classmethod
    def _standard_names(cls, labels: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(electrode(label) or "" for label in labels)
        if "" in names or len(set(names)) < len(names):
            raise ValueError("list distinct 10-10 electrodes")
        return names


def _read(path: Path) -> Profile:
    return Profile.parse({"name": path.stem, **read_toml(path)}, path)


@cache
def shipped() -> dict[str, Profile]:
    return {path.stem: _read(path) for path in sorted(bundled("devices").glob("*.toml"))}


def profile(name: str) -> Profile:
    """A shipped profile by its name, or the user's own by its path."""
    if name.lower().endswith(".toml"):
        return _read(Path(name))
    if name.lower() not in shipped():
        raise Refusal(f"no headset profile is named {name!r}", f"use one of {', '.join(shipped())}, or a .toml file")
    return shipped()[name.lower()]


def recognise(channels: Collection[str]) -> Profile | None:
    found = set(channels)
    exact = [p for p in shipped().values() if set(p.channels) == found]
    partial = [
        p
        for p in shipped().values()
        if p.distinctive and found < set(p.channels) and len(found) >= math.ceil(len(p.channels) * _LEAST_SHARE_PRESENT)
    ]
    return next(iter(exact + partial), None)
