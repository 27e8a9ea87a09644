"""Monotonic shear. We lack the texts of JGS 0521 to 0524 and of ASTM D4767 and D7181."""

from dataclasses import replace

from soilrig.config.methods.no_standard import NO_STANDARD
from soilrig.config.methods.standard import CLOSING, NO_CLAUSE

MONOTONIC_SHEAR = replace(
    NO_STANDARD,
    title="Monotonic shear, to no standard",
    short_title="Monotonic shear",
    stress_distribution="uniform",
    corrects_membrane=True,
    clauses=NO_STANDARD.clauses | {"drainage": NO_CLAUSE},
    items=(
        *("failure", "stress_path", "shearing", "preparation", "states", "b_value"),
        *("consolidation", "masses", "total_stresses", "effective_stresses", "measurement"),
        *CLOSING,
    ),
    other_matters=(("equipment", "observations"),),
)
