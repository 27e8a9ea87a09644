"""The staged triaxial test, known as JGS 0542.

We lack that standard's text, so JGS 0543's limits are applied by analogy, under its clauses.
"""

from dataclasses import replace

from soilrig.config.methods.jgs_0543 import JGS_0543

_OF_TORSION = ("torque_", "rotation_", "rig_compliance", "channel_delay", "axial_stress")

STAGED_TRIAXIAL = replace(
    JGS_0543,
    title="JGS 0543-2020, applied by analogy to a triaxial test",
    short_title="JGS 0543, by analogy,",
    gives_verdict=False,
    sensors=None,
    clauses={key: c for key, c in JGS_0543.clauses.items() if not key.startswith(_OF_TORSION)},
    report_section="",
    other_matters=(("equipment", "corrections", "observations"),),
)
