"""What aims the stages of a modulus test."""
