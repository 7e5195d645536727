"""Builds the data folder of the model card from downloaded public sources. docs/data.md describes its use."""
