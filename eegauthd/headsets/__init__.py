"""Electrodes, headset profiles, and the meaning of a source's columns."""
