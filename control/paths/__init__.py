"""Stress and strain paths: which freedom serves which quantity, and how each is steered."""
