"""A Cognionics headset, read from its serial dongle."""

import contextlib
import time

import numpy as np
import serial

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import resolve
from eegauthd.headsets.profiles import Profile, shipped
from eegauthd.sources.cgx_packets import COUNTER_MODULUS, IMPEDANCE_OFF, PacketParser, channels_in
from eegauthd.sources.connection import Absent, Chunk, Connection, cut_at_losses
from eegauthd.sources.continuity import PacketCounter
from eegauthd.sources.ports import claimed, usable_port

_SYNC_TIMEOUT_S = 2.0
_MOST_EXTRAS = 6  # After the scalp come the A2 earclip, up to two ExG inputs and three axes of acceleration.


def _opened(port: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(port, baud, rtscts=True, timeout=0.2, write_timeout=1)
    except (OSError, ValueError) as error:
        raise Absent(f"cannot open {port}: {brief(error)}", "close other programs that use it") from error


class CgxConnection(Connection):
    """Holds the dongle's port alone, and turns its packets into chunks.

    Opening it waits for the first packets, and refuses a headset whose packets do not fit the profile.
    """

    def __init__(self, config: SourceConfig, device: Profile) -> None:
        port = usable_port(config.port)
        self.title = f"{device.title} on {port}"
        self._columns = len(config.channels or device.channels)
        self.layout = resolve(self.title, [""] * self._columns, device.rate_hz, config.hints)
        self._parser = PacketParser()
        self._counter = PacketCounter(self.layout.montage.rate_hz, COUNTER_MODULUS)
        self._held = contextlib.ExitStack()
        self._held.enter_context(claimed(port))
        try:
            self._port = self._held.enter_context(_opened(port, config.baud or device.cgx_baud or 0))
            self._synchronise()
            self._check_channels(device, named_by_user=bool(config.channels))
        except BaseException:
            self.close()
            raise

    def _synchronise(self) -> None:
        """Switch the impedance tone off, and read until the parser has learnt the packet length."""
        try:
            # The only byte that is ever sent. Its neighbour, 0x13, rewrites the headset's stored configuration.
            self._port.write(bytes([IMPEDANCE_OFF]))
        except OSError as error:
            raise Absent(f"{self.title} takes no commands: {brief(error)}", "plug the dongle in again") from error
        deadline = time.monotonic() + _SYNC_TIMEOUT_S
        while not self._parser.length:
            if time.monotonic() > deadline:
                raise Absent(f"{self.title} sends no packets", "switch it on; the r and m models need --baud 1000000")
            self._parser.feed(self._bytes(1024))

    def _check_channels(self, device: Profile, named_by_user: bool) -> None:
        """Refuse a headset that sends another number of channels than expected.

        Packets name no electrodes, so their length is all that tells one model from another.
        """
        sent = channels_in(self._parser.length or 0)
        if device.cgx_channels and not named_by_user:
            fits = sent in device.cgx_channels
        else:
            fits = 0 <= sent - self._columns <= _MOST_EXTRAS
        if fits:
            return
        others = [other.name for other in shipped().values() if sent in other.cgx_channels and other != device]
        raise Refusal(
            f"{self.title} sends {sent} channels, which do not fit its {self._columns} electrodes",
            f"use --device {others[0]}" if others else "correct --device, or name the channels with --channels",
        )

    def _bytes(self, count: int) -> bytes:
        try:
            return self._port.read(max(count, self._port.in_waiting))
        except OSError as error:
            raise Absent(f"{self.title} has gone", "plug the dongle in again") from error

    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Return the samples of the packets that have come, cut where the counter or the time shows a loss.

        The port's own short timeout bounds the wait, so `timeout_s` is not used.
        """
        counters, samples = self._parser.feed(self._bytes(wanted * (self._parser.length or 1)))
        if not len(counters):
            return []
        # Packets carry no time. The last one is stamped now, and the others at the nominal pace before it.
        stamps = time.monotonic() - np.arange(len(counters))[::-1] / self.layout.montage.rate_hz
        return cut_at_losses(self.layout.select(samples[: self._columns]), self._counter.lost(counters, stamps))

    def close(self) -> None:
        """Close the serial port, and give up the lock on it."""
        self._held.close()
