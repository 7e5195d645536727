"""Headsets' serial dongles, imitated on a pseudo-terminal. Their protocols have no way to say "this is a replay"."""

import contextlib
import os
import tty

import numpy as np

from eegauthd.sources.cgx_packets import packet

_CYTON_UV_A_COUNT = 4.5e6 / 24 / (2**23 - 1)


class Dongle:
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
        os.close(self._near)
        os.close(self._far)


class CytonDongle(Dongle):
    """With 16 channels it is a Daisy: each sample is two packets, channels 9 to 16 first."""

    _streaming = False

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        for command in self._listen():
            if command in b"vd":
                self._write(b"OpenBCI V3 imitation\n$$$")
            self._streaming = command == ord("b") or (self._streaming and command not in b"sv")
        if not self._streaming:
            return
        counts = np.clip(np.round(np.nan_to_num(samples.T) / _CYTON_UV_A_COUNT), -(2**23), 2**23 - 1)
        if len(samples) == 16:
            counts, numbers = np.roll(counts, 8, axis=1).reshape(-1, 8), (2 * numbers[:, None] + (0, 1)).ravel()
        packets = np.zeros((len(counts), 33), np.uint8)
        packets[:, 0], packets[:, 1], packets[:, 32] = 0xA0, numbers % 256, 0xC0
        packets[:, 2:26] = counts.astype(">i4", order="C").view(np.uint8).reshape(-1, 8, 4)[..., 1:].reshape(-1, 24)
        self._write(packets.tobytes())


class CgxDongle(Dongle):
    def __init__(self, extras: int = 1) -> None:
        """`extras` channels follow the scalp in each packet, beginning with the earclip."""
        super().__init__()
        self._extras = extras

    def send(self, samples: np.ndarray, numbers: np.ndarray) -> None:
        self._listen()
        with_earclip = np.vstack([np.nan_to_num(samples), np.zeros((self._extras, len(numbers)))])
        self._write(
            b"".join(packet(int(number), sample) for number, sample in zip(numbers, with_earclip.T, strict=True))
        )
