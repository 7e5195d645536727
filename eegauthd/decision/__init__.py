"""From scores to trust, states and events."""
