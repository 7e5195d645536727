"""Models, enrolments and the matching of one with the other."""
