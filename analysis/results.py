"""What a reduction gives, and `results.json` holds. docs/results.md describes each key.

Numbers are unrounded, and what was not reached or not measured is None.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    WrapValidator,
    computed_field,
    model_validator,
)

from soilrig.analysis.fits import ModelFit, SmallStrain
from soilrig.analysis.geometry import Size
from soilrig.analysis.recording import Cleaning, Rows, ending_of
from soilrig.analysis.rounding import decimals, significant
from soilrig.config.corrections import Correction
from soilrig.config.events import StopReason
from soilrig.config.messages import Message, code_of, revived, say
from soilrig.config.methods import METHODS, MethodName
from soilrig.config.methods.standard import Standard


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _keep_code(text: Any, validate: Callable[[Any], str]) -> str:
    return text if isinstance(text, Message) else validate(text)


Number = Annotated[float | None, BeforeValidator(_finite)]
Sentence = Annotated[str, WrapValidator(_keep_code)]
CheckStatus = Literal["pass", "fail", "not_checked"]
LARGE_PEAK = 0.5  # of a motion's largest: those above it must be met
Criterion = Literal["peak", "stress-ratio", "strain"]
Drainage = Literal["drained", "undrained", "unconsolidated"]
Flaw = Literal[
    "not_drained", "not_undrained", "excess_left", "not_carried", "ran_away", "cut_short"
]
SHORTFALLS = ("result.fell_short", "result.short_of_last", "shear.spent")  # codes of warnings
Origin = Literal["typed", "earlier_run", "record"]  # of what soilrig did not measure in this test
Verdict = Literal["conforms", "departs", "not_shown"]
# A clay that passes the final strain has `strain_reached`, for it does not liquefy. A specimen
# that passes it one way, and not in double amplitude, has `accumulated`.
Outcome = Literal[
    "liquefied", "strain_reached", "accumulated", "collapsed", "not_reached", "unknown"
]


class Result(BaseModel):
    model_config = ConfigDict(frozen=True)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def updated(self, **changes: Any) -> Self:
        return self.model_validate(dict(self) | changes)


class SpecimenState(Result):
    outer_diameter_mm: float
    inner_diameter_mm: float  # 0 if solid
    height_mm: float
    area_mm2: float
    volume_mm3: float
    dry_density_Mg_m3: Number = None
    void_ratio: Number = None
    relative_density_pct: Number = None

    @property
    def size(self) -> Size:
        return Size(self.outer_diameter_mm, self.inner_diameter_mm, self.height_mm)


class SpecimenHistory(Result):
    name: str = ""
    dry_mass_g: Number = None
    wet_mass_g: Number = None
    water_content_pct: Number = None  # as mounted
    observations: str = ""
    initial: SpecimenState | None = None
    before_consolidation: SpecimenState | None = None
    after_consolidation: SpecimenState | None = None


class BValue(Result):
    when: Literal["before", "after"]  # consolidation
    b: Number
    delta_sigma_kPa: Number = None
    delta_u_kPa: Number = None
    back_pressure_kPa: Number = None
    lowered: bool | None = None  # whether the cell pressure went down first
    effective_stress_kPa: Number = None  # as it began
    duration_s: Number = None
    origin: Origin | None = None

    @property
    def signed_delta_sigma_kPa(self) -> float | None:
        if self.lowered is None or self.delta_sigma_kPa is None:
            return None
        return -self.delta_sigma_kPa if self.lowered else self.delta_sigma_kPa


class K0(Result):
    """Of a consolidation with no radial strain."""

    ratio: Number = None  # σ'_r/σ'_a at its end
    slope: Number = None  # Δσ'_r/Δσ'_a, which its isotropic start does not affect
    max_radial_strain_pct: Number = None  # with its sign


class ConsolidationResult(Result):
    start_s: float
    end_s: float
    volume_change_mm3: Number = None
    axial_displacement_mm: Number = None
    held_s: Number = None  # at the final stress
    primary_s: Number = None
    t100_s: Number = None  # where the line of volume against √t meets the final volume
    k0: K0 | None = None
    origin: Origin | None = None


class Stresses(Result):
    """Just before loading. Unless `measured`, the effective stresses are the plan's."""

    measured: bool = False
    axial_kPa: Number = None
    cell_kPa: Number = None
    inner_kPa: Number = None
    back_kPa: Number = None
    effective_axial_kPa: Number = None
    effective_lateral_kPa: Number = None
    effective_mean_kPa: Number = None  # σ'_0
    stress_ratio: Number = None  # σ'_r/σ'_a


class HalfCycle(Result):
    """Peaks are signed and count from the state just before loading."""

    n: float  # cycles at its end: 0.5, 1, 1.5 …
    start_s: float
    end_s: float
    complete: bool = True
    stress_kPa: Number = None  # as applied, before any membrane correction
    load: Number = None  # the same peak in its column's unit
    strain_pct: Number = None
    stress_at_strain_kPa: Number = None  # far below the peak if the specimen flowed
    da_pct: Number = None  # from the strain extreme of the half cycle before
    pore_pressure_ratio: Number = None  # the largest Δu/σ'_0
    stress_uncertainty_kPa: Number = None  # each uncertainty is the half width of a 95 % interval
    strain_uncertainty_pct: Number = None
    doubt: Literal["peak", "turns"] | None = None  # which a warning explains
    energy_ratio: Number = None  # dissipated so far in the stage, over σ'_0
    end_strain_pct: Number = None


class Cycle(Result):
    """Torsion fills `tau_d_kPa`, `gamma_sa_pct` and `G_eq_MPa`; axial loading gives
    `eps_sa_pct` and `E_eq_MPa`, and the others too if Poisson's ratio is declared."""

    cycle: int
    start_s: float
    end_s: float
    samples: int
    amplitude_kPa: Number = None  # τ_d or σ_d
    da_pct: Number = None
    load_ratio: Number = None  # T_R/T_L or P_C/P_E
    pore_pressure_ratio: Number = None
    tau_d_kPa: Number = None
    gamma_sa_pct: Number = None
    G_eq_MPa: Number = None
    E_eq_MPa: Number = None
    h_pct: Number = None
    G_uncertainty_MPa: Number = None
    h_uncertainty_pct: Number = None
    G_digits: int = 3  # significant digits to show, also of τ_d and γ_SA
    h_digits: int = 3
    closed: bool = True  # a loop that is not has no damping
    E_uncertainty_MPa: Number = None
    eps_sa_pct: Number = None

    @property
    def strain_pct(self) -> float | None:
        """The single amplitude, on whichever axis was loaded."""
        return None if self.da_pct is None else self.da_pct / 2

    @property
    def modulus_MPa(self) -> float | None:
        """On whichever axis was loaded."""
        return self.E_eq_MPa or self.G_eq_MPa

    @property
    def modulus_uncertainty_MPa(self) -> float | None:
        return self.E_uncertainty_MPa or self.G_uncertainty_MPa

    def damping_text(self) -> str | None:
        """In percent, with its uncertainty where that exceeds it."""
        if self.h_pct is None:
            return None
        if (doubt := self.h_uncertainty_pct or 0.0) > abs(self.h_pct):
            places = 1 - math.floor(math.log10(doubt))
            return f"{decimals(self.h_pct, places)} ± {decimals(doubt, places)}"
        return significant(self.h_pct, self.h_digits)


def representative(cycles: Sequence[Cycle]) -> Cycle | None:
    """The tenth, or the last of a shorter stage."""
    return next((c for c in cycles if c.cycle == 10), cycles[-1] if cycles else None)


Part = TypeVar("Part", Cycle, HalfCycle)


def until(da_pct: float, parts: Sequence[Part], halves: Sequence[HalfCycle]) -> list[Part]:
    """The cycles or half cycles that ended before the double amplitude reached `da_pct`."""
    passing = next((half for half in halves if (half.da_pct or 0.0) >= da_pct), None)
    return [part for part in parts if passing is None or part.end_s < passing.end_s]


class Zero(Result):
    """The readings just before loading, each in its column's unit."""

    load: Number = 0.0
    position: Number = 0.0
    pore_pressure_kPa: Number = None
    axial_displacement_mm: Number = None


class Span(Result):
    """A stretch of loading."""

    start_s: float
    end_s: float
    zero: Zero = Zero()
    specimen: SpecimenState | None = None  # at its start
    gauge: str | None = None  # that gave the strain, where there is a choice: local, gap or outside
    flaws: tuple[Flaw, ...] = ()  # with any, it is not fitted or exported as sound

    @property
    def size(self) -> Size | None:
        return self.specimen.size if self.specimen else None


class GroundMotionResult(Result):
    name: str
    checksum: str = ""
    points: int | None = None
    step_s: Number = None
    peak: Number = None  # with its sign, in `unit`
    unit: str = ""
    time_stretch: float = 1.0
    half_cycle_peaks: tuple[float, ...] = ()  # as asked for, over the largest


class Threshold(Result):
    da_pct: float
    exact: Number = None
    reported: int | float | None = None
    uncertainty: Number = None  # of `exact`
    amplitude_kPa: Number = None  # of the cycle that reached it


class StrainCount(Result):
    """The cycles to a strain in one direction."""

    strain_pct: float
    exact: Number = None
    reported: int | float | None = None


class AfterCycles(Result):
    """What followed the cycles. A shear's own results are in `shears`."""

    step: Literal["reconsolidate", "shear"]
    max_shear_strain_pct: Number = None  # in the cycles
    volumetric_strain_pct: Number = None


class Liquefaction(Result):
    """`amplitude_kPa` and `load_ratio` are averages up to the first threshold."""

    outcome: Outcome
    amplitude_kPa: Number = None
    amplitude_uncertainty_kPa: Number = None
    csr: Number = None
    load_ratio: Number = None
    n_u95: int | None = None
    n_c: tuple[Threshold, ...] = ()
    cycles: float = 0.0  # applied
    max_da_pct: Number = None
    max_pore_pressure_ratio: Number = None
    static_stress_kPa: Number = None  # carried just before loading
    membrane_corrected: bool = False
    axial: Literal["hold-height", "hold-stress"] | None = None
    axial_strain_pct: Number = None  # in torsion: the largest change of height
    target_kPa: Number = None
    peak_error_pct: Number = None  # the worst half cycle until γ_DA 3 % or DA 2 %
    peak_error_to_stop_pct: Number = None
    static_ratio: Number = None  # in the terms of `csr`
    reverses: bool | None = None  # whether the shear stress changes sign
    n_peak: tuple[StrainCount, ...] = ()  # these two only where the strain may build up one way
    n_residual: tuple[StrainCount, ...] = ()
    max_strain_pct: Number = None  # with its sign
    energy_ratio_u50: Number = None  # the work done, over σ'_0, when Δu first passed half of that
    energy_ratio_u95: Number = None
    energy_ratio_stop: Number = None  # when the range of strain passed the final double amplitude

    @property
    def met_any(self) -> bool:
        """Of its criteria, of strain or of pore pressure."""
        return bool(self.n_u95 or any(n.exact for n in self.n_c))

    @property
    def bias_kPa(self) -> float:
        """The static stress, or nothing where that is a mere offset."""
        return (self.static_stress_kPa or 0.0) if self.n_peak else 0.0


class Stage(Span):
    stage: int
    control: Literal["load", "displacement"] | None = None
    waveform: str | None = None  # measured: sine, triangle, trapezoid or other
    frequency_Hz: Number = None  # measured
    drained: bool | None = None
    one_way: bool = False
    unequal: bool = False  # its limits differ, one way and the other
    target: Number = None  # the commanded single amplitude: kPa, or % under displacement control
    end_reason: str | None = None
    volume_change_mm3: Number = None  # by the stage and the dissipation after it
    axial_displacement_mm: Number = None
    motion: GroundMotionResult | None = None
    state: int = 1  # counts on whenever a custom programme has changed the specimen's state
    gauge_moduli_MPa: dict[str, Number] = {}  # of the representative cycle, by each gauge
    cycles: tuple[Cycle, ...] = ()
    half_cycles: tuple[HalfCycle, ...] = ()
    # These three only of an undrained stage of a custom programme.
    stresses: Stresses | None = None
    liquefaction: Liquefaction | None = None
    reconsolidation_strain_pct: Number = None  # volumetric, if a reconsolidation followed

    def cycle(self, number: int) -> Cycle | None:
        return next((cycle for cycle in self.cycles if cycle.cycle == number), None)

    @property
    def representative(self) -> Cycle | None:
        return representative(self.cycles)


def representatives(stages: Iterable[Stage]) -> list[Cycle]:
    return [cycle for stage in stages if (cycle := stage.representative)]


def sound(stages: Iterable[Stage]) -> list[Stage]:
    return [stage for stage in stages if not stage.flaws]


def curve_stages(stages: Iterable[Stage]) -> list[Stage]:
    """The sound, two-way stages, at the one state of the specimen that has most of them."""
    usable = [stage for stage in sound(stages) if not stage.one_way and stage.cycles]
    commonest = Counter(stage.state for stage in usable).most_common(1)
    return [stage for stage in usable if stage.state == commonest[0][0]]


def curve_cycles(stages: Iterable[Stage]) -> list[Cycle]:
    """The points of a curve of modulus and damping."""
    return representatives(curve_stages(stages))


def in_words(flaws: Iterable[Flaw]) -> list[Message]:
    return [say("join.name", name=flaw) for flaw in flaws]


def left_out(stages: Sequence[Stage]) -> list[str]:
    """Sentences that name those which a curve leaves out."""
    named = [say("flaw.named", stage=s.stage, flaws=in_words(s.flaws)) for s in stages if s.flaws]
    said: list[str] = [say("flaw.stages_left_out", stages=named)] if named else []
    return said + at_other_states(stages)


def at_other_states(stages: Sequence[Stage]) -> list[str]:
    kept = curve_stages(stages)
    others = [s.stage for s in sound(stages) if kept and s.cycles and s.state != kept[0].state]
    return [say("fit.other_states", stages=others)] if others else []


class ShearResult(Span):
    """Monotonic loading, counted from the stress and the strain at its start."""

    tau_max_kPa: Number = None  # half the deviator stress under axial loading
    strain_at_max_pct: Number = None
    peaked: bool = False  # False if the stress was still rising at the end


class Strength(Result):
    """A monotonic test at failure. Stresses are in full, and effective unless they are called
    total. Strains count from the start of shear. Extension is negative."""

    criterion: Criterion
    drainage: Drainage
    peaked: bool  # whether what the criterion follows fell again
    time_s: Number = None
    strain_pct: Number = None
    deviator_stress_kPa: Number = None
    shear_stress_kPa: Number = None  # only in torsion
    lateral_stress_kPa: Number = None
    total_lateral_stress_kPa: Number = None  # this and the next include the back pressure
    pore_pressure_kPa: Number = None
    excess_pore_pressure_kPa: Number = None
    mean_stress_kPa: Number = None
    volumetric_strain_pct: Number = None
    radius_kPa: float  # of Mohr's circle
    major_stress_kPa: Number = None
    minor_stress_kPa: Number = None
    total_minor_stress_kPa: Number = None
    principal_ratio: Number = None
    phi_deg: Number = None  # of a line through the origin
    s_u_kPa: Number = None
    A_f: Number = None  # Δu/Δq
    initial_stress_kPa: Number = None  # q or τ, as the shear began
    strain_50_pct: Number = None  # halfway from that stress to the peak
    E50_MPa: Number = None
    G50_MPa: Number = None
    rate_pct_per_min: Number = None  # measured
    suggested_rate_pct_per_min: Number = None
    # Each has been subtracted from the load over the area at the start of shear.
    area_correction_kPa: Number = None
    membrane_correction_kPa: Number = None
    filter_correction_kPa: Number = None

    @property
    def stress_kPa(self) -> float | None:
        """On whichever axis was loaded."""
        return self.deviator_stress_kPa if self.shear_stress_kPa is None else self.shear_stress_kPa

    @property
    def modulus_MPa(self) -> float | None:
        return self.E50_MPa or self.G50_MPa

    @property
    def wording(self) -> str:
        """The criterion, with `_none` after it where it sought a peak and there was none."""
        return self.criterion + "_none" * (self.criterion != "strain" and not self.peaked)


class PathResult(Result):
    """One `path` step. Its values are by the names of the quantities that it moved or held."""

    step: int | None = None
    start_s: float
    end_s: float
    drained: bool | None = None
    start: dict[str, Number]
    goal: dict[str, Number]
    reached: dict[str, Number] = {}
    worst: dict[str, Number] = {}  # distance from its straight line, with its sign
    end_reason: str
    ended_by: str | None = None  # the entry of `until`
    flaws: tuple[Flaw, ...] = ()


class HardinPoint(Result):
    stage: int
    cycle: int
    strain_pct: float
    strain_ratio: float  # γ/γ_r
    modulus_ratio: float  # G/G_max


class Hardin(Result):
    """Cycles made dimensionless by the specimen's own strength and small-strain modulus."""

    G_max_MPa: float
    extrapolated: bool  # no stage was at small strain
    tau_max_kPa: float
    reference_strain_pct: float
    points: tuple[HardinPoint, ...]


class Check(Result):
    id: str
    clause: str
    limit: str
    measured: Annotated[int | float | str | None, BeforeValidator(_finite)] = None
    status: CheckStatus = "not_checked"
    unit: str = ""  # of `measured`
    departure: str | None = None  # the plan's reason for departing from it


class Warned(Result):
    """Its JSON has `warning_codes` beside `warnings`."""

    if TYPE_CHECKING:  # each subclass gives it its place among the keys
        warnings: tuple[str, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def warning_codes(self) -> list[dict[str, Any] | None]:
        return [code_of(warning) for warning in self.warnings]

    @model_validator(mode="before")
    @classmethod
    def _revive(cls, data: Any) -> Any:
        match data:
            case {"warnings": [*texts], "warning_codes": [*codes]} if len(texts) == len(codes):
                return data | {"warnings": tuple(map(revived, texts, codes))}
        return data


class Results(Warned):
    format: Literal[1] = 1
    method: MethodName
    simulated: bool = False
    stop_reason: StopReason | None = None
    stages: tuple[Stage, ...] = ()
    liquefaction: Liquefaction | None = None
    strength: Strength | None = None
    after: AfterCycles | None = None
    hardin: Hardin | None = None
    verdict: Verdict | None = None
    missing: tuple[str, ...] = ()  # of the items that the standard's report must have
    checks: tuple[Check, ...] = ()
    warnings: tuple[Sentence, ...] = ()
    specimen: SpecimenHistory = SpecimenHistory()
    b_values: tuple[BValue, ...] = ()
    consolidation: ConsolidationResult | None = None
    stresses: Stresses = Stresses()
    shears: tuple[ShearResult, ...] = ()
    paths: tuple[PathResult, ...] = ()
    small_strain: SmallStrain | None = None
    fits: dict[str, ModelFit] = {}
    departures: dict[str, str] = {}
    corrections: tuple[Correction, ...] = ()
    removed: dict[str, Cleaning] = {}  # by channel
    source: str = ""
    rows: Rows | None = None
    checksum: str = ""
    started: str = ""
    software_version: str = ""
    real_parts: dict[str, list[str]] = {}  # of a simulated run: each real device, with its roles

    @computed_field  # type: ignore[prop-decorator]
    @property
    def fell_short(self) -> bool:
        """Whether it did less than its plan, for which a warning gives the reason."""
        return any(getattr(warning, "code", "") in SHORTFALLS for warning in self.warnings)

    @property
    def ending(self) -> str | None:
        return ending_of(self.stop_reason, self.fell_short)

    @property
    def standard(self) -> Standard:
        return METHODS[self.method].standard

    @property
    def outcome_figures(self) -> dict[str, Any]:
        """What the wording of a liquefaction test's outcome speaks of."""
        found = self.liquefaction
        reached = [n.da_pct for n in found.n_c if n.exact] if found else []
        stop_pct = self.standard.stop_da_pct
        da_pct = stop_pct if stop_pct in reached else max(reached, default=stop_pct)
        return {"cycles": found.cycles if found else 0.0, "da": da_pct}

    def to_json(self) -> str:
        return self.model_dump_json(indent=1)

    def check(self, check_id: str) -> Check | None:
        return next((check for check in self.checks if check.id == check_id), None)

    @property
    def failed_checks(self) -> list[Check]:
        """Those that failed with no departure declared."""
        return [check for check in self.checks if check.status == "fail" and not check.departure]
