"""What a reader must know before trusting the numbers: flaws, doubts and notes."""
