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
    """The description of one model of headset, as its TOML file gives it. docs/headsets.md explains each key."""

    name: str  # by default the file's name, and what `--device` takes
    title: str  # what messages call it
    channels: tuple[str, ...] = Field(min_length=4)  # in the order in which the headset sends them
    rate_hz: float = Field(gt=0)
    rails_uv: tuple[float, float] | None = None  # the lowest and highest value of its amplifier
    distinctive: bool = False  # True if most of its labels suffice to recognise it. The rest then count as absent.
    trailing_columns: int = Field(default=0, ge=0)  # unlabelled columns that its software sends after the electrodes
    brainflow_board: int | None = None  # BrainFlow's id, if BrainFlow can drive it
    cgx_baud: int | None = None  # the speed of its Cognionics dongle, if it has one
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
    """Return the profiles that come with eegauthd, by name."""
    return {path.stem: _read(path) for path in sorted(bundled("devices").glob("*.toml"))}


def profile(name: str) -> Profile:
    """Return a shipped profile by its name, or read the user's own from a path that ends in `.toml`."""
    if name.lower().endswith(".toml"):
        return _read(Path(name))
    if name.lower() not in shipped():
        raise Refusal(f"no headset profile is named {name!r}", f"use one of {', '.join(shipped())}, or a .toml file")
    return shipped()[name.lower()]


def recognise(channels: Collection[str]) -> Profile | None:
    """Return the shipped profile that has exactly these electrodes, or a distinctive one that has a few more."""
    found = set(channels)
    exact = [p for p in shipped().values() if set(p.channels) == found]
    partial = [p for p in shipped().values() if p.distinctive and _is_most_of(found, p)]
    return next(iter(exact + partial), None)


def _is_most_of(found: set[str], device: Profile) -> bool:
    fewest = math.ceil(len(device.channels) * _LEAST_SHARE_PRESENT)
    return found < set(device.channels) and len(found) >= fewest
