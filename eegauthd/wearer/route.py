"""Whether `doctor`, `monitor` and `record` go through a running daemon, or open the headset themselves."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegauthd.config import Config
from eegauthd.errors import Refusal
from eegauthd.service.remote import ask, daemon_runs

log = logging.getLogger(__name__)

# The keys of a source that say which headset it is. The others say how to read it.
_ADDRESS = ("lsl", "host", "source_id", "board", "port", "mac", "playback", "simulate")
_STREAM = ("lsl", "host", "source_id")


@dataclass(frozen=True)
class DaemonSource:
    """A source that a running daemon holds."""

    state_dir: Path
    name: str


def held_by_daemon(state_dir: Path, name: str | None, asked: Config, given: dict[str, Any]) -> DaemonSource | None:
    """The daemon's source that the user means. None if no daemon runs, or if they name a headset that it lacks.

    `name` is from --source, `asked` is their config with their options, and `given` is those options alone.
    """
    if not daemon_runs(state_dir):
        return None
    held = {row["name"]: row for row in ask(state_dir, "status")["sources"]}
    meant = [source for source in asked.sources if name in (None, source.name)]
    address = _address(meant[0].model_dump() if len(meant) == 1 else given)
    if name in held:
        held = {name: held[name]}
    elif name is not None and not address:
        raise Refusal(f"this daemon's sources are {', '.join(held):.200}", "name one with --source")
    matching = [row for row in held.values() if _is_same_headset(address, row, asked)]
    if not matching:
        log.warning("the running daemon is not set to read this headset, so it is opened directly")
        return None
    if len(matching) > 1:
        listed = ", ".join(row["name"] for row in matching)
        raise Refusal(f"this daemon's sources are {listed:.200}", "name one with --source")
    (row,) = matching
    for key in given.keys() - _ADDRESS:
        value = list(given[key]) if isinstance(given[key], tuple) else given[key]
        if value not in (None, row.get("settings", {}).get(key)):
            log.warning("the running daemon reads %s with its own settings, so your %s is not used", row["name"], key)
    return DaemonSource(state_dir, row["name"])


def _address(settings: dict[str, Any]) -> dict[str, Any]:
    address = {key: settings[key] for key in _ADDRESS if settings.get(key) is not None}
    if str(address.get("port", "")).startswith("/"):  # A port has several names under /dev.
        address["port"] = Path(address["port"]).resolve()
    if "playback" in address:
        address["playback"] = Path(address["playback"])
    return address


def _is_same_headset(address: dict[str, Any], row: dict[str, Any], asked: Config) -> bool:
    settings = row.get("settings", {})
    theirs = _address(settings)
    if address.items() <= theirs.items():
        return True
    if any(address[key] != theirs[key] for key in address.keys() & theirs.keys()) or row["state"] == "no_signal":
        return False
    # The daemon has found a headset by itself. It is this one if there is no other that it could have found.
    if address.keys() | theirs.keys() <= set(_STREAM):
        return _is_only_stream(address, theirs, asked)
    return address.keys() == {"port"} and theirs.keys() <= {"board"} and _is_only_port(address["port"], settings)


def _is_only_stream(address: dict[str, Any], theirs: dict[str, Any], asked: Config) -> bool:
    from eegauthd.sources import lsl_network

    lsl_network.confine(asked.lsl_peers, len(asked.sources))
    streams = [
        dict(zip(_STREAM, (info.name(), info.hostname(), info.source_id()), strict=True)).items()
        for info in lsl_network.streams()
        if lsl_network.is_eeg(info)
    ]
    findable = [stream for stream in streams if theirs.items() <= stream]
    return len(findable) == 1 and address.items() <= findable[0]


def _is_only_port(port: Path | str, settings: dict[str, Any]) -> bool:
    from eegauthd.sources.ports import usb_ports

    drives_a_port = "device" in settings or "board" in settings
    return drives_a_port and [Path(path).resolve() for path, _ in usb_ports()] == [port]
