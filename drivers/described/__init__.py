"""Drivers that know nothing of their device but what the rig file describes."""
