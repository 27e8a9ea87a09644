"""Monotonic shear. We lack the texts of JGS 0521 to 0524 and of ASTM D4767 and D7181."""

from dataclasses import replace

from soilrig.config.methods.no_standard import NO_STANDARD
from soilrig.config.methods.standard import CLOSING, CONDITIONS, SPECIMEN

MONOTONIC_SHEAR = replace(
    NO_STANDARD,
    title="Monotonic shear, to no standard",
    short_title="Monotonic shear",
    stress_distribution="uniform",
    corrects_membrane=True,
    items=(*SPECIMEN, *CONDITIONS, "strength", *CLOSING),
    other_matters=(("equipment", "observations"),),
)
