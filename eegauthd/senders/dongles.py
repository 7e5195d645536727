"""Imitations of headsets' serial dongles on a pseudo-terminal.

Their protocols have no way to mark a replay, so a reader takes them for real headsets.
"""

import contextlib
import os
import tty

import numpy as np

from eegauthd.sources.cgx_packets import packet

_CYTON_UV_A_COUNT = 4.5e6 / 24 / (2**23 - 1)  # a reference of 4.5 V, a gain of 24, and signed 24-bit counts
# A Cyton's packet is a start byte, a counter, eight big-endian samples of three bytes, six spare bytes and an end byte.
_CYTON_PACKET_BYTES = 33
_CYTON_START, _CYTON_END = 0xA0, 0xC0
_CYTON_SAMPLES = slice(2, 26)


class Dongle:
    """A pseudo-terminal that a driver can open as a serial port.

    `name` is the port's path, and `heard` holds the last bytes that the driver sent.
    """

    def __init__(self) -> None:
        # The far end is kept open, or the port would vanish whenever a reader closes it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)
        self.heard = b""

    def _listen(self) -> bytes:
        commands = b""
        with contextlib.suppress(BlockingIOError):
            commands = os.read(self._near, 256)
        self.heard = (self.heard + commands)[-256:]
        return commands

    def _write(self, content: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # With no reader, bytes are lost, as over the air.
            os.write(self._near, content)

    def close(self) -> None:
        """Close both ends of the pseudo-terminal, which a reader sees as an unplugged dongle."""
        os.close(self._near)
        os.close(self._far)


class CytonDongle(Dongle):
    """An OpenBCI Cyton that BrainFlow's driver accepts.

    With 16 channels it is a Daisy, which sends each sample as two packets, with channels 9 to 16 first.
    """

    _streaming = False

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        """Answer the driver's commands, and send the samples if it has started the stream.

        `samples` has shape `(n_channels, n_times)` in microvolts. `numbers`, of shape `(n_times,)`, set the counter.
        """
        # The commands are v to reset, d for the default settings, b to begin streaming and s to stop.
        for command in self._listen():
            if command in b"vd":
                self._write(b"OpenBCI V3 imitation\n$$$")
            self._streaming = command == ord("b") or (self._streaming and command not in b"sv")
        if not self._streaming:
            return
        counts = np.clip(np.round(np.nan_to_num(samples.T) / _CYTON_UV_A_COUNT), -(2**23), 2**23 - 1)
        if len(samples) == 16:
            counts = np.roll(counts, 8, axis=1).reshape(-1, 8)
            numbers = (2 * numbers[:, None] + (0, 1)).ravel()
        four_bytes = counts.astype(">i4", order="C").view(np.uint8).reshape(-1, 8, 4)
        packets = np.zeros((len(counts), _CYTON_PACKET_BYTES), np.uint8)
        packets[:, 0] = _CYTON_START
        packets[:, 1] = numbers % 256
        packets[:, _CYTON_SAMPLES] = four_bytes[..., 1:].reshape(-1, 24)
        packets[:, -1] = _CYTON_END
        self._write(packets.tobytes())


class CgxDongle(Dongle):
    """A Cognionics dongle, which streams without being asked."""

    def __init__(self, extras: int = 1) -> None:
        """Open the port. `extras` channels of zeros follow the scalp in each packet, beginning with the earclip."""
        super().__init__()
        self._extras = extras

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        """Send one packet for each sample.

        `samples` has shape `(n_channels, n_times)` in microvolts. `numbers`, of shape `(n_times,)`, set the counter.
        """
        self._listen()
        with_earclip = np.vstack([np.nan_to_num(samples), np.zeros((self._extras, len(numbers)))])
        packets = [packet(int(number), sample) for number, sample in zip(numbers, with_earclip.T, strict=True)]
        self._write(b"".join(packets))
