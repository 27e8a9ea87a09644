"""What a test that follows no standard is still held to, and reports."""

from soilrig.config.methods.standard import NO_CLAUSE, ReportItem, Standard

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
    report=(
        ReportItem("", "programme", ("programme",)),
        ReportItem("", "preparation", ("preparation",)),
        ReportItem("", "dimensions", ("dimensions",)),
        ReportItem("", "b_value", ("b_value",)),
        ReportItem("", "consolidation", ("consolidation",)),
        ReportItem("", "density", ("density",)),
        ReportItem("", "total_stresses", ("total_stresses",)),
        ReportItem("", "effective_stresses", ("effective_stresses",)),
        ReportItem("", "loading", ("loading",)),
        ReportItem("", "measurement", ("measurement",)),
        ReportItem("", "stage_sizes", ("stage_sizes",)),
        ReportItem("", "stage_histories", ("stage_histories",)),
        ReportItem("", "moduli", ("moduli",)),
        ReportItem("", "curves", ("curves",)),
        ReportItem("", "strength", ("strength",)),
        ReportItem("", "hardin", ("hardin",)),
        ReportItem("", "departures", ("departures",)),
        ReportItem("", "other", ("other",)),
    ),
    other_matters=(("equipment", "hysteresis", "ribs", "observations"),),
)
