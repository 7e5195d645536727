"""Live signal. Every source yields the same chunks."""
