"""A plan: the specimen, and what to do with it.

Keys that only a run needs are optional here, because a plan also describes records made
elsewhere. `control.preflight` demands them before a run.
"""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from soilrig.config.messages import say
from soilrig.config.methods import METHODS, Method, MethodName
from soilrig.config.methods.apparatus import Apparatus
from soilrig.config.methods.programmes import Programme
from soilrig.config.methods.standard import Standard
from soilrig.config.model import Count, NonNegative, Positive, Signed, Table
from soilrig.config.record import RecordLayout
from soilrig.config.rig import Rig
from soilrig.config.steps import (
    Action,
    Control,
    PlanStep,
    StageControl,
    Undrained,
    Waveform,
    loading_kind,
    unrolled,
)

_USUAL_K0 = 0.5
# What a plan may depart from. Each is also the id of a check in the results.
Departure = Literal[
    "frequency",
    "waveform",
    "cycles",
    "samples_per_cycle",
    "first_strain",
    "back_pressure",
    "specimen_size",
    "b_value",
    "consolidation_time",
    "stop_condition",
]


class Specimen(Table):
    name: str = ""
    outer_diameter_mm: Positive | None = None
    inner_diameter_mm: Positive | None = None
    diameter_mm: Positive | None = None
    height_mm: Positive | None = None
    shape: Literal["hollow", "solid"] | None = None  # where neither method nor size says
    state: Literal["saturated", "unsaturated", "dry"] = "saturated"
    cohesive: bool = False
    poisson_ratio: Annotated[float, Field(ge=0, le=0.5)] | None = None  # gives G from E
    dry_mass_g: Positive | None = None
    wet_mass_g: Positive | None = None  # as mounted
    water_content_pct: NonNegative | None = None
    particle_density_Mg_m3: Positive | None = None
    max_void_ratio: Positive | None = None
    min_void_ratio: Positive | None = None
    plasticity_index_pct: NonNegative | None = None
    liquid_limit_pct: NonNegative | None = None
    plastic_limit_pct: NonNegative | None = None
    soil: str = ""
    preparation: str = ""
    observations: str = ""
    project: str = ""
    location: str = ""
    sample: str = ""
    depth_m: NonNegative | None = None  # of the sample's top
    base_depth_m: NonNegative | None = None
    received: datetime.date | None = None  # by the laboratory

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        outer, inner = self.outer_diameter_mm, self.inner_diameter_mm
        if outer and inner and inner >= outer:
            raise ValueError(say("plan.bore"))
        if self.diameter_mm and (outer or inner):
            raise ValueError(say("plan.solid_or_hollow"))
        loosest, densest = self.max_void_ratio, self.min_void_ratio
        if loosest and densest and densest >= loosest:
            raise ValueError(say("plan.void_ratios"))
        if self.wet_mass_g and self.dry_mass_g and self.wet_mass_g < self.dry_mass_g:
            raise ValueError(say("plan.masses"))
        if self.base_depth_m is not None and self.base_depth_m < (self.depth_m or 0.0):
            raise ValueError(say("plan.depths"))
        return self

    @property
    def initial_water_content_pct(self) -> float | None:
        """As it was measured, or else from the two masses."""
        if self.water_content_pct is None and self.wet_mass_g and self.dry_mass_g:
            return 100 * (self.wet_mass_g / self.dry_mass_g - 1)
        return self.water_content_pct


class Membrane(Table):
    youngs_modulus_kPa: Positive
    thickness_mm: Positive
    material: str = ""


class FilterStrips(Table):
    """Side drains, which carry some of the axial load."""

    covered_pct: Annotated[float, Field(gt=0, le=100)]  # of the perimeter
    load_kN_per_m: Positive = 0.19


class Saturation(Table):
    skip: bool = False
    effective_stress_kPa: Positive = 20.0
    step_kPa: Positive = 50.0
    wait_s: NonNegative = 120.0
    b_increment_kPa: Positive = 20.0
    b_ramp_s: Positive = 60.0
    max_back_pressure_kPa: Positive = 500.0


class Consolidation(Table):
    """Stresses are effective; `stress_ratio` is σ'_r/σ'_a."""

    lateral_stress_kPa: Positive | None = None
    vertical_stress_kPa: Positive | None = None  # in simple shear, or with `k0`
    stress_ratio: Positive = 1.0
    k0: bool = False  # with no radial strain, so the soil decides the lateral stress
    back_pressure_kPa: NonNegative | None = None
    skip: bool = False
    rate_kPa_per_min: Positive = 60.0
    min_duration_s: NonNegative | None = None
    max_duration_s: Positive = 7 * 24 * 3600.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.k0 and (self.lateral_stress_kPa or self.stress_ratio != 1 or self.skip):
            raise ValueError(say("plan.k0_excludes"))
        return self

    @property
    def isotropic(self) -> bool:
        return self.stress_ratio == 1 and not self.k0

    @property
    def expected_lateral_kPa(self) -> float | None:
        """With `k0` it is a guess, which serves only until the stress is measured."""
        if self.k0:
            return self.vertical_stress_kPa and _USUAL_K0 * self.vertical_stress_kPa
        return self.lateral_stress_kPa

    @property
    def axial_stress_kPa(self) -> float | None:
        if self.k0:
            return self.vertical_stress_kPa
        return self.lateral_stress_kPa and self.lateral_stress_kPa / self.stress_ratio

    @property
    def mean_stress_kPa(self) -> float | None:
        """σ'_0 = (σ'_a + 2σ'_r)/3, for which the vertical stress stands in simple shear."""
        if self.vertical_stress_kPa:
            return self.vertical_stress_kPa * ((1 + 2 * _USUAL_K0) / 3 if self.k0 else 1)
        return self.lateral_stress_kPa and self.lateral_stress_kPa * (1 / self.stress_ratio + 2) / 3


class Prepared(Table):
    """What was measured while the specimen was saturated or consolidated, before this test.

    Either `run` names an earlier test's folder, or the values are typed.
    """

    run: str = ""
    checksum: str = ""  # of that run's record, once its values have been copied here
    b_value: Positive | None = None
    b_increment_kPa: Signed | None = None  # negative if the cell pressure was lowered
    b_value_after: Positive | None = None  # consolidation
    consolidation_s: Positive | None = None  # at the final stress
    primary_s: Positive | None = None
    volume_change_mm3: float | None = None
    axial_displacement_mm: float | None = None
    fastest_pct_per_min: NonNegative | None = None  # axial strain, if it was anisotropic

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (
            self.run
            and not self.checksum
            and self.model_dump(exclude_defaults=True).keys() - {"run"}
        ):
            raise ValueError(say("plan.prepared_twice"))
        if self.primary_s and self.primary_s > (self.consolidation_s or 0.0):
            raise ValueError(say("plan.primary_longer"))
        return self

    @property
    def consolidated(self) -> bool:
        given = (self.consolidation_s, self.volume_change_mm3, self.axial_displacement_mm)
        return any(value is not None for value in given)


class Loading(Table):
    control: StageControl = "load"
    waveform: Waveform = "sine"
    drainage: Literal["drained", "undrained", "unconsolidated"] | None = None
    frequency_Hz: Positive | None = None
    cycles: Count = 11
    first_strain_pct: Positive = 0.0008
    last_strain_pct: Signed | None = None  # negative only for a shear in extension
    rest_s: NonNegative = 10.0
    csr: Positive | None = None
    strain_pct: Positive | None = None  # single, in its place
    static_ratio: float = 0.0
    motion: Annotated[str, Field(min_length=1)] | None = None  # a file
    motion_column: str | int | None = None  # its name, or its number from 1
    motion_step_s: Positive | None = None
    time_stretch: Positive = 1.0
    axial: Literal["hold-height", "hold-stress"] | None = None
    stop_da_pct: Positive | None = None
    stop_strain_pct: Positive | None = None  # one way
    max_cycles: Count | None = None
    rate_pct_per_min: Positive | None = None
    drop_from_peak_pct: Annotated[float, Field(gt=0, lt=100)] | None = None  # ends a shear early
    failure: Literal["peak", "stress-ratio", "strain"] = "peak"
    failure_strain_pct: Positive = 15.0  # a peak is sought within it

    @field_validator("waveform", mode="before")
    @classmethod
    def _no_flat_tops(cls, value: Any) -> Any:
        if str(value).lower().startswith(("square", "rect", "trapez")):
            raise ValueError(say("plan.flat_tops"))
        return value

    @property
    def fixed_control(self) -> Control | None:
        """None where each stage chooses its own."""
        return None if self.control == "auto" else self.control

    @property
    def kind(self) -> type[Undrained]:
        """Of a liquefaction test."""
        by_strain = self.control == "displacement" or bool(self.strain_pct)
        return loading_kind(by_strain=by_strain, motion=bool(self.motion))


class After(Table):
    """What follows the cycles of a liquefaction test."""

    step: Literal["reconsolidate", "shear"]
    return_to: Literal["zero-load", "zero-strain"] = "zero-load"
    rate_pct_per_min: Positive = 1.0  # of the shear
    until_strain_pct: Positive = 10.0


class Report(Table):
    laboratory: str = ""
    client: str = ""
    number: str = ""
    tester: str = ""
    approver: str = ""
    remarks: str = ""
    tested: datetime.date | None = None  # of a record made elsewhere; a run knows its own
    standard_only: bool = False
    G0_MPa: Positive | None = None  # in place of the one that is measured
    fit_from_pct: Positive | None = None  # the range of strain that the models are fitted to
    fit_to_pct: Positive | None = None
    language: Literal["en", "ja"] = "en"
    all_cycles: bool = False
    hardin_soil: Literal["clean-sand", "low-plasticity", "high-plasticity"] | None = None
    friction_angle_deg: Annotated[float, Field(gt=0, lt=90)] | None = None
    cohesion_kPa: NonNegative = 0.0
    saturation_pct: Annotated[float, Field(ge=0, le=100)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fit_from_pct and self.fit_to_pct and self.fit_to_pct <= self.fit_from_pct:
            raise ValueError(say("plan.fit_range"))
        return self


class Plan(Table):
    format: Literal[1] = 1
    method: MethodName
    specimen: Specimen = Specimen()
    membrane: Membrane | None = None
    filter_strips: FilterStrips | None = None
    saturation: Saturation = Saturation()
    consolidation: Consolidation = Consolidation()
    prepared: Prepared | None = None
    loading: Loading = Loading()
    after: After | None = None
    steps: tuple[PlanStep, ...] = ()
    departures: dict[Departure, Annotated[str, Field(min_length=1)]] = {}
    report: Report = Report()
    record: RecordLayout = RecordLayout()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        unrolled(self.steps)
        consolidation, loading = self.consolidation, self.loading
        if consolidation.vertical_stress_kPa and self.apparatus.pressures and not consolidation.k0:
            raise ValueError(say("plan.vertical_stress"))
        if loading.control == "auto" and self.programme.name != "staged":
            raise ValueError(say("plan.auto_control"))
        if not self.monotonic:
            if (loading.last_strain_pct or 0) < 0:
                raise ValueError(say("plan.negative_strain"))
            if loading.drainage == "unconsolidated":
                raise ValueError(say("plan.unconsolidated"))
        return self

    @property
    def all_steps(self) -> list[tuple[int, Action]]:
        """With each repeat written out, and each step under its number in the plan."""
        return unrolled(self.steps)

    def fitted(self, rig: Rig) -> Rig:
        """The rig as this test uses it."""
        return rig if self.apparatus.gauges else rig.without_small_strain_gauges()

    @property
    def apparatus(self) -> Apparatus:
        """The method's own, or of its several the one whose diameters the specimen has."""
        choices = self._row.apparatuses
        sized = (a for a in choices if getattr(self.specimen, a.diameters[0]))
        shaped = (a for a in choices if a.shape == self.specimen.shape)
        return next(sized, None) or next(shaped, choices[0])

    def with_each_shape(self) -> list["Plan"]:
        """A plan for each apparatus that this one could mean."""
        specimen, choices = self.specimen, self._row.apparatuses
        if (
            len(choices) == 1
            or specimen.shape
            or specimen.diameter_mm
            or specimen.outer_diameter_mm
        ):
            return [self]
        shaped = (specimen.model_copy(update={"shape": each.shape}) for each in choices)
        return [self.model_copy(update={"specimen": each}) for each in shaped]

    @property
    def programme(self) -> Programme:
        return self._row.programme

    @property
    def standard(self) -> Standard:
        return self._row.standard

    @property
    def _row(self) -> Method:
        return METHODS[self.method]

    @property
    def torsional(self) -> bool:
        return self.apparatus.loaded_axis == "torsion"

    @property
    def liquefaction(self) -> bool:
        return self.programme.name == "liquefaction"

    @property
    def monotonic(self) -> bool:
        return self.programme.name == "monotonic"

    @property
    def undrained(self) -> bool:
        return (self.programme.drainage or self.loading.drainage) not in (None, "drained")

    @property
    def unconsolidated(self) -> bool:
        """Then `consolidation.lateral_stress_kPa` is the total stress in the cell."""
        return self.loading.drainage == "unconsolidated"

    @property
    def holds_height(self) -> bool:
        """Whether torsion keeps the height rather than the axial stress."""
        if self.loading.axial is None:
            return self.standard.asks_for("height") and not self.consolidation.isotropic
        return self.loading.axial == "hold-height"

    @property
    def stress_amplitude_kPa(self) -> float | None:
        """What `csr` asks for. A triaxial stress ratio counts half the deviator stress."""
        csr, confining_kPa = self.loading.csr, self.consolidation.mean_stress_kPa
        return csr and confining_kPa and csr * confining_kPa * self.apparatus.stress_per_shear

    @property
    def static_stress_kPa(self) -> float:
        """What `static_ratio` asks for, in the same terms."""
        confining_kPa = self.consolidation.mean_stress_kPa or 0.0
        return self.loading.static_ratio * confining_kPa * self.apparatus.stress_per_shear

    @property
    def beyond_standard(self) -> list[str]:
        """The ways of loading that no standard of ours covers."""
        return [
            key for key in ("static_ratio", "strain_pct", "motion") if getattr(self.loading, key)
        ]

    @property
    def stop_strain_pct(self) -> float | None:
        """Strain that builds up one way may never give the double amplitude."""
        one_way = self.loading.static_ratio or self.loading.motion
        return self.loading.stop_strain_pct or (self.stop_da_pct if one_way else None)

    @property
    def stop_da_pct(self) -> float | None:
        return self.loading.stop_da_pct or self.standard.stop_da_pct

    @property
    def max_cycles(self) -> int | None:
        return self.loading.max_cycles or self.standard.max_cycles
