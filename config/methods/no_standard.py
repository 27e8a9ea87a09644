"""What a test that follows no standard is still held to, and reports."""

from soilrig.config.methods.standard import (
    CLOSING,
    CONDITIONS,
    NO_CLAUSE,
    SPECIMEN,
    STAGES,
    Standard,
)

NO_STANDARD = Standard(
    title="Custom programme",
    short_title="A custom programme",
    gives_verdict=False,
    follows_height=True,
    clauses={
        "b_value": NO_CLAUSE,
        "b_value_after": NO_CLAUSE,
        "consolidation_pressure": NO_CLAUSE,
        "loading_pressure": NO_CLAUSE,
        "axial_stress": NO_CLAUSE,
    },
    items=(
        *("programme", "paths", "loadings", *SPECIMEN, *CONDITIONS, *STAGES),
        *("strength", "hardin", *CLOSING),
    ),
    other_matters=(("equipment", "hysteresis", "ribs", "observations"),),
)
