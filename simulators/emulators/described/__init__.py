"""Emulated devices that behave as their rig file describes them."""
