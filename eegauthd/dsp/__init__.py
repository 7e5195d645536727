"""From raw samples to clean, repaired windows. Arrays are channels x samples, in microvolts."""
