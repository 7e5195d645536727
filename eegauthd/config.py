"""The daemon's settings: a TOML file, overridden by the command line."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from eegauthd.decision.presets import PresetName
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import MAX_RATE_HZ, MIN_RATE_HZ, Hints
from eegauthd.settings import Settings
from eegauthd.textfiles import read_toml

MAX_SOURCES = 256

Learn = Literal["never", "recognised", "login"]


class SourceConfig(Settings):
    name: str = "headset"
    device: str | None = None
    channels: tuple[str, ...] | None = None
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    unit: str | None = None
    lsl: str | None = None
    host: str | None = None
    source_id: str | None = None
    board: int | None = None
    port: str | None = None
    baud: int | None = Field(default=None, gt=0)
    mac: str | None = None
    playback: Path | None = None
    simulate: str | None = None

    @property
    def hints(self) -> Hints:
        return Hints(self.device, self.channels, self.rate_hz, self.unit)

    @property
    def over_lsl(self) -> bool:
        return any((self.lsl, self.host, self.source_id))

    @property
    def direct(self) -> bool:
        return self.board is not None or any((self.port, self.mac, self.playback))

    @field_validator("name")
    @classmethod
    def _fits_a_topic(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w.-]{0,47}", name):
            raise ValueError("use up to 48 letters, digits and . _ -")
        return name

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if self.over_lsl + self.direct + bool(self.simulate) > 1:
            raise ValueError("choose one of an LSL stream, a board or port, and a simulation")
        return self


class Config(Settings):
    sources: tuple[SourceConfig, ...] = Field(default=(SourceConfig(),), min_length=1, max_length=MAX_SOURCES)
    preset: PresetName = "balanced"
    model: Path | None = None
    provider: Literal["auto", "cpu", "cuda"] = "auto"
    allow_replay: bool = False
    learn: Learn = "never"
    self_service: Literal["polkit", "unproven"] = "polkit"
    lsl_peers: tuple[str, ...] = ()
    publish: str | None = None
    socket_mode: str = Field(default="0660", pattern=r"^0?[0-7]{3}$")
    socket_group: str | None = None
    client_keys: tuple[str, ...] = ()
    metrics_port: int | None = Field(default=None, ge=1, le=65535)

    @field_validator("preset", "provider", "learn", "self_service", mode="before")
    @classmethod
    def _in_any_case(cls, choice: object) -> object:
        return choice.lower() if isinstance(choice, str) else choice

    @field_validator("sources")
    @classmethod
    def _distinct(cls, sources: tuple[SourceConfig, ...]) -> tuple[SourceConfig, ...]:
        if len({source.name for source in sources}) < len(sources):
            raise ValueError("give each source its own name")
        return sources

    @field_validator("lsl_peers")
    @classmethod
    def _hosts(cls, peers: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w.-]+", peer) for peer in peers):
            raise ValueError("list host names or IPv4 addresses")
        return peers


def load_config(
    path: Path | None,
    overrides: dict[str, Any] | None = None,
    source_overrides: dict[str, Any] | None = None,
    default_source: Callable[[], dict[str, Any]] = dict,
) -> Config:
    """Overrides that are None were not given. Paths in the file are relative to it.

    `default_source` is asked only if the file has no sources and the overrides give at most a name.
    """
    values = read_toml(path) if path else {}
    config = Config.parse(values, path)
    merged = config.model_dump(exclude_unset=True)
    sources = [dict(source) for source in merged.get("sources", [{}])]
    for table, key in ((merged, "model"), *((source, "playback") for source in sources)):
        if path and table.get(key):
            table[key] = path.parent / table[key]
    for source in sources:
        if path and source.get("device", "").endswith(".toml"):
            source["device"] = str(path.parent / source["device"])
    given = {key: value for key, value in (source_overrides or {}).items() if value is not None}
    if given and len(sources) > 1:
        raise Refusal(f"{path} has several sources, so it is unclear which the options are for", "set them in the file")
    if "sources" not in merged and given.keys() <= {"name"}:
        sources[0] = default_source()
    sources[0] |= given
    merged |= {key: value for key, value in (overrides or {}).items() if value is not None}
    config = Config.parse(merged | {"sources": sources}, "the command line")
    for checked in config.sources:
        checked.hints.check()
    return config
