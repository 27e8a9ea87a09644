"""Loading that does not cycle: shears, stress paths and K₀ consolidation."""
