"""The JGS method for cyclic undrained torsional shear, which carries no number.

What is not given here, limit or clause, it has in common with JGS 0541.
"""

from dataclasses import replace

from soilrig.config.methods.jgs_0541 import JGS_0541
from soilrig.config.methods.standard import CLOSING, COUNTS, SPECIMEN, Resolution, SizeLimits

_OF_TRIAXIAL = ("isotropy", "compression_first", "piston_friction")

JGS_UNDRAINED_TORSION = replace(
    JGS_0541,
    title="JGS cyclic undrained torsional shear test",
    short_title="The JGS method",
    size=SizeLimits(
        min_diameter_mm=70,
        min_cohesive_diameter_mm=70,
        slenderness=(1, 2),
        min_bore_mm=30,
        min_bore_ratio=0.4,
    ),
    isotropy=None,
    max_axial_stress_drift=0.05,
    min_samples_per_cycle=40,
    symmetry=(0.9, 1 / 0.9),
    amplitude_held_until_da_pct=3.0,
    stop_da_pct=7.5,
    resolution=Resolution(load_pct=0.5, movement=0.01, movement_unit="% γ"),
    follows_height=True,
    corrects_membrane=True,
    thresholds_da_pct=(1.5, 3.0, 7.5),
    optional_threshold_da_pct=15.0,
    clauses={
        **{key: clause for key, clause in JGS_0541.clauses.items() if key not in _OF_TRIAXIAL},
        "back_pressure": "5.3",
        "consolidation_rate": "5.3 b) 6)",
        "primary_consolidation": "5.3 a) 2)",
        "consolidation_time": "5.3 a) 2)",
        "axial_stress": "4 j)",
        "height": "4 i)",
        "samples_per_cycle": "4 k)",
        "stop_condition": "5.4 e)",
        "load_cell_position": "4 g) 3)",
    },
    items=(
        *SPECIMEN,
        ("conditions", "loading"),
        "measurement",
        "histories",
        "loops",
        *COUNTS,
        *CLOSING,
    ),
    other_matters=(("equipment", "corrections", "ribs"), ("observations",), ("axial_control",)),
)
