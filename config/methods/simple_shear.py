"""Cyclic simple shear, for records made elsewhere. We lack the text of ASTM D8296."""

from soilrig.config.methods.standard import COUNTS, SeriesLimits, Standard

SIMPLE_SHEAR_RECORD = Standard(
    title="Cyclic simple shear, to no standard",
    short_title="Simple shear",
    gives_verdict=False,
    clauses={},
    # The customary criteria: 3.75 or 5 % one way, and twice those in double amplitude.
    stop_da_pct=7.5,
    amplitude_held_until_da_pct=3.0,
    thresholds_da_pct=(1.5, 3.0, 7.5),
    optional_threshold_da_pct=10.0,
    one_way_thresholds_pct=(3.75, 5.0),
    series=SeriesLimits("—", min_specimens=4, cycle_range=(5, 50), min_in_range=2),
    items=(
        "preparation",
        "dimensions",
        "density",
        ("vertical_stress", "loading"),
        "histories",
        "loops",
        *COUNTS,
        "other",
    ),
    other_matters=(("observations",),),
)
