"""What the shipped model learns from: recordings, simulated changes to them, and episodes of trials."""
