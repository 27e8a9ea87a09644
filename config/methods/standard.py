"""The form of a standard: its limits, its clause numbers and the items of its report.

Preflight, control and the checks all take a limit from here, and print it from here.
"""

import math
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Literal, NamedTuple

NO_CLAUSE = "—"  # of a check that is made although no standard asks for it
# Runs of report items that several standards have.
SPECIMEN = ("preparation", "dimensions", "b_value", "consolidation", "density")
CONDITIONS = ("total_stresses", "effective_stresses", "loading", "measurement")
STAGES = ("stage_sizes", "stage_histories", "moduli", "curves")
COUNTS = ("load_ratio", "amplitude", "cycles")
CLOSING = ("departures", "other")


@dataclass(frozen=True)
class PressureTolerance:
    """The larger of a fixed pressure and a share of the target."""

    least_kPa: float
    share: float

    def at(self, pressure_kPa: float) -> float:
        return max(self.least_kPa, self.share * abs(pressure_kPa))

    def __str__(self) -> str:
        return f"±{self.least_kPa:g} kPa, ±{100 * self.share:g} %"


@dataclass(frozen=True)
class SizeLimits:
    min_diameter_mm: float
    min_cohesive_diameter_mm: float
    slenderness: tuple[float, float]  # the height over the outer diameter
    min_bore_mm: float = 0.0
    min_bore_ratio: float = 0.0  # to the outer diameter


@dataclass(frozen=True)
class Resolution:
    """The coarsest that the load and the movement may be measured."""

    load_pct: float  # of its double amplitude
    movement: float
    movement_unit: Literal["%", "% H", "% γ"]  # of its double amplitude, of the height, of strain
    at_strain_pct: float | None = None  # whose amplitudes count, if not the test's own


@dataclass(frozen=True)
class SensorLimits:
    """What a rig's qualification may add to a loop of this specimen."""

    at_strain_pct: float
    drift_pct: float  # of the double amplitude, in a cycle
    damping_share: float  # of h, by hysteresis or by delay
    compliance_at_strain_pct: float
    compliance_pct: float


@dataclass(frozen=True)
class SeriesLimits:
    """On the specimens of one strength curve."""

    clause: str
    min_specimens: int
    cycle_range: tuple[float, float]
    min_in_range: int
    # The standards ask only for similar specimens, so these two are judgement.
    relative_density_points: float = 5.0
    dry_density_pct: float = 2.0


class ReportItem(NamedTuple):
    clause: str
    title: str  # a key of the report's words
    parts: tuple[str, ...]  # keys of `analysis.report.outline.PARTS`


@dataclass(frozen=True, kw_only=True)
class Standard:
    """A limit that is left out either rules nothing out, or is common to the JGS methods."""

    title: str
    short_title: str
    clauses: dict[str, str]  # by the id of a check; only these checks are made
    items: tuple[str | tuple[str, ...], ...]  # of its report: one part, or several under the first
    other_matters: tuple[tuple[str, ...], ...]  # the parts of each number of its last item
    report_section: str = ""  # if it has one, the items are lettered from a)

    gives_verdict: bool = True  # not if we lack its text
    only_advised: tuple[str, ...] = ()  # departures that a plan need not declare

    # The specimen
    size: SizeLimits | None = None
    demands_saturation: bool = False  # and proof of it again after a long consolidation
    min_b_value: float = 0.95
    second_b_after_s: float = 8 * 3600.0
    min_back_pressure_kPa: float = 0.0
    min_consolidation_s: float = 0.0
    max_consolidation_rate_pct_per_min: float = 0.1
    isotropy: tuple[float, float] | None = None  # σ'_a/σ'_r

    # What is held
    pressure_tolerance: PressureTolerance = PressureTolerance(2.0, 0.01)
    max_axial_stress_drift: float | None = None  # of σ'_a; otherwise as a pressure
    max_held_axial_strain_pct: float = 0.1

    # The loading
    frequency_Hz: tuple[float, float] = (0.0, math.inf)
    waveforms: tuple[str, ...] = ("sine", "triangle")
    min_samples_per_cycle: int = 40
    symmetry: tuple[float, float] = (0.0, math.inf)
    max_amplitude_variation: float = math.inf
    amplitude_held_until_da_pct: float | None = None
    stage_cycles: int | None = None
    max_first_strain_pct: float = math.inf
    min_last_strain_pct: float = 0.0
    stop_da_pct: float | None = None
    max_cycles: int | None = None

    # The apparatus
    max_pressure_step_kPa: float = 2.0
    max_height_step_pct: float = 0.02
    max_volume_step_pct: float = 0.05
    max_pore_line_m2_per_kN: float = 5e-6
    max_piston_friction: float = 0.02  # of σ'_0 on the specimen's area
    resolution: Resolution | None = None
    sensors: SensorLimits | None = None

    # The reduction
    stress_distribution: Literal["elastic", "uniform"] = "elastic"
    follows_height: bool = False  # updates the size while loading
    corrects_membrane: bool = False
    reported_cycles: tuple[int, int] | None = None  # of a stage, on request
    thresholds_da_pct: tuple[float, ...] = ()
    optional_threshold_da_pct: float | None = None
    # Peak and residual strains, where it builds up one way. No standard of ours gives these.
    one_way_thresholds_pct: tuple[float, ...] = ()
    series: SeriesLimits | None = None

    def asks_for(self, check_id: str) -> bool:
        return self.clauses.get(check_id, NO_CLAUSE) != NO_CLAUSE

    @property
    def report(self) -> list[ReportItem]:
        grouped = [(item,) if isinstance(item, str) else item for item in self.items]
        return [
            ReportItem(self.report_section and f"{self.report_section} {letter})", parts[0], parts)
            for letter, parts in zip(ascii_lowercase, grouped, strict=False)
        ]

    def report_clause(self, title: str) -> str:
        return next(item.clause for item in self.report if item.title == title)
