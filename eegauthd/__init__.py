"""Continuous authentication of a headset's wearer from live EEG.

The public Python API is `eegauthd.client` and `__version__`. Every other module may change in any release.
"""

__version__ = "0.1.0"
