"""Continuous authentication of a headset's wearer from live EEG.

The public Python API is `Authenticator`, `eegauthd.client`, `eegauthd.testing` and `__version__`. Every other module
may change in any release.
"""

from typing import TYPE_CHECKING

__all__ = ["Authenticator", "__version__"]
__version__ = "0.2.0"

if TYPE_CHECKING:
    from eegauthd.embedded import Authenticator
else:

    def __getattr__(name: str) -> type:
        """The engine loads NumPy and ONNX Runtime, for which the client and `check` must not wait."""
        if name != "Authenticator":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from eegauthd.embedded import Authenticator

        return Authenticator
