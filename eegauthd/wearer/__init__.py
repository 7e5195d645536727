"""What a wearer does with a headset: enrol, check it, watch it and record it."""
