"""Measuring a model on recordings, and reporting the result."""
