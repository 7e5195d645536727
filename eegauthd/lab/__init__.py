"""Training, published methods and evaluation. Needs the `lab` extra; the daemon never imports it."""
