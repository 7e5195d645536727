"""Benchmarks and other tools for working on eegauthd. They are not installed with it."""
