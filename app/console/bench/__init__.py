"""Commissioning from the console: the rig file as a form, and the work done on an idle rig."""
