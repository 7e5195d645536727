"""Limiting LSL's discovery to this machine and chosen peers, and listing the streams that it finds."""

import configparser
import os
import socket
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from eegauthd.errors import Refusal, brief
from eegauthd.sources.liblsl import pylsl
from eegauthd.textfiles import read_text

_CONFIG = """
[ports]
IPv6 = disable
PortRange = {ports}
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{{peers}}}
[log]
level = -3
"""
# Shorter searches can miss a duplicate, and one of 0.5 s often takes five.
_SEARCH_S = 1.0

_lock = threading.Lock()
_configured = False
_only_peer: str | None = None
_found: list[pylsl.StreamInfo] = []
_found_at = -_SEARCH_S


def local_config(peers: Sequence[str], ports: int) -> str:
    """Return the text of a liblsl config that searches only loopback and `peers`, on this many ports."""
    return _CONFIG.format(ports=ports, peers=", ".join(["127.0.0.1", *peers]))


def confine(peers: Sequence[str] = (), streams: int = 1) -> None:
    """Keep discovery on this machine and `peers`, unless LSLAPICFG names a config of the user's own.

    `streams` is how many streams are expected, which sets the number of ports to search. liblsl reads its config once
    in a process, so only the first call counts.
    """
    global _configured, _only_peer
    if _configured:
        return
    if own := os.environ.get("LSLAPICFG"):
        try:
            content = read_text(Path(own)).encode(errors="replace").decode()
            configparser.ConfigParser(strict=False, interpolation=None).read_string(content)
        except (Refusal, configparser.Error) as error:
            cause = error.cause if isinstance(error, Refusal) else brief(error)
            raise Refusal(
                f"LSLAPICFG names {own}, which is unusable ({cause}), so LSL would search the whole network",
                "correct the file or unset the variable",
            ) from error
        # liblsl itself would stumble over a byte-order mark or UTF-16, and then search the whole network.
        pylsl.set_config_content(content)
    else:
        pylsl.set_config_content(local_config(peers, max(32, 2 * streams + 16)))
        _only_peer = peers[0] if len(peers) == 1 else None
    _configured = True


def streams() -> list[pylsl.StreamInfo]:
    """Search for about a second, and return every stream found. Threads that ask at the same time share a search."""
    global _found, _found_at
    confine()
    asked_at = time.monotonic()
    with _lock:
        if _found_at < asked_at:
            _found = list({info.uid(): info for info in pylsl.resolve_streams(_SEARCH_S)}.values())
            _found_at = time.monotonic()
        return _found


def address_of(info: pylsl.StreamInfo) -> str | None:
    """Return the host that a stream must be on, or None if there are several. liblsl knows it, but does not say."""
    return "127.0.0.1" if info.hostname() == socket.gethostname() else _only_peer


def is_numeric(info: pylsl.StreamInfo) -> bool:
    """Return whether a stream carries numbers, as opposed to text such as markers."""
    return info.channel_format() != pylsl.cf_string


def is_eeg(info: pylsl.StreamInfo) -> bool:
    """Return whether a stream declares the type EEG, a regular rate and numeric samples."""
    return info.type().upper() == "EEG" and info.nominal_srate() > 0 and is_numeric(info)


def describe(info: pylsl.StreamInfo) -> str:
    """Return a stream's name, host and source id for a message, each cut to a bounded length."""
    return f"{info.name()!r:.70} (host {info.hostname():.64}, id {info.source_id()!r:.70})"
