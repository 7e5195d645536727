"""The headsets that we know, and the streams and ports that are present."""

from typing import Any

from eegauthd.config import Config
from eegauthd.headsets.profiles import shipped
from eegauthd.sources import lsl_network
from eegauthd.sources.ports import usb_ports


def inventory(config: Config) -> list[dict[str, Any]]:
    lsl_network.confine(config.lsl_peers)
    rows: list[dict[str, Any]] = []
    for device in shipped().values():
        ways = ["BrainFlow"] * (device.brainflow_board is not None) + ["serial"] * bool(device.cgx_baud) + ["LSL"]
        about = f"{device.title}: {len(device.channels)} electrodes, {device.rate_hz:g} Hz, {' or '.join(ways)}"
        facts = {"channels": device.channels, "rate_hz": device.rate_hz}
        rows.append({"kind": "profile", "name": device.name, "about": about, **facts})
    for info in lsl_network.streams():
        about = f"{info.type()}, {info.channel_count()} columns, {info.nominal_srate():g} Hz, from {info.hostname()}"
        facts = {"host": info.hostname(), "source_id": info.source_id(), "eeg": lsl_network.is_eeg(info)}
        rows.append({"kind": "stream", "name": info.name(), "about": f"{about}, id {info.source_id()!r}", **facts})
    return rows + [{"kind": "port", "name": path, "about": about} for path, about in usb_ports()]
