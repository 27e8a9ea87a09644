"""The report's items on loading that does not cycle."""
