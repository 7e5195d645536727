"""Training of the shipped kind of model."""
