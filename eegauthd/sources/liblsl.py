"""Imports pylsl, and raises a Refusal if its native library is missing. Other modules take pylsl from here."""

from eegauthd.errors import Refusal, brief

try:
    import pylsl
except (RuntimeError, OSError, AttributeError) as error:  # not found, not loadable, or some other library
    raise Refusal(
        f"LSL needs the library liblsl, which does not load ({brief(error)})",
        "install liblsl and set PYLSL_LIB to its file, or reach the headset directly with --port or --board",
    ) from None

LostError = pylsl.util.LostError
LslTimeout = pylsl.util.TimeoutError

__all__ = ["LostError", "LslTimeout", "pylsl"]
