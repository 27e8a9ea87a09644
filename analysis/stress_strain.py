"""Which columns carry the load and the movement, and the stress and strain they stand for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.geometry import Factors, Size
from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.results import Results, ShearResult, Span, Stage, Stresses, Zero
from soilrig.analysis.signal.slices import bridged
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.plan import Plan

BIASED = 0.1  # of the amplitude: a static stress that is no mere offset
_LOCAL_PAIR = ("local_strain_1_pct", "local_strain_2_pct")


@dataclass(frozen=True)
class LoadedAxis:
    """The loaded axis of a specimen of one size."""

    plan: Plan
    size: Size | None
    load: str
    position: str | None  # None if it was not measured
    monotonic: bool = False

    @classmethod
    def of(
        cls, plan: Plan, names: Collection[str], size: Size | None, gauge: str | None = None
    ) -> Self:
        used = plan.apparatus
        load, stress = used.load.column, used.stress.column
        if (loaded := _pick(load, stress, names, size)) is None:
            raise InputError(say("column.no_load", method=plan.method, load=load, stress=stress))
        fine = used.gauges.get(gauge or "")
        if loaded == stress and used.strain.column in names and (plan.monotonic or not fine):
            fine = used.strain.column  # a record's own stress goes with its own strain
        position = fine or _pick(used.movement.column, used.strain.column, names, size)
        return cls(plan, size, loaded, position)

    @property
    def follows_height(self) -> bool:
        """Whether the size is updated while loading. Strain that goes one way always needs it."""
        return self.monotonic or self.plan.standard.follows_height

    @property
    def factors(self) -> Factors:
        if self.size is None:
            return Factors(1.0, 1.0)
        factors = geometry.loading_factors(self.plan, self.size)
        return Factors(
            1.0 if self.load.endswith("_kPa") else factors.stress_kPa,
            1.0 if str(self.position).endswith("_pct") else factors.strain_pct,
        )

    def stress_kPa(self, load: Floats, axial_strain_pct: Floats | None) -> Floats:
        power = 0.0 if self.load.endswith("_kPa") else self.plan.apparatus.height_powers[0]
        return load * (self.factors.stress_kPa * self._squat(axial_strain_pct, power))

    def strain_pct(self, position: Floats, axial_strain_pct: Floats | None) -> Floats:
        power = 0.0 if str(self.position).endswith("_pct") else self.plan.apparatus.height_powers[1]
        return position * (self.factors.strain_pct * self._squat(axial_strain_pct, power))

    def _squat(self, axial_strain_pct: Floats | None, power: float) -> Floats | float:
        if axial_strain_pct is None or not (power and self.follows_height):
            return 1.0
        return np.asarray(np.maximum(1 - np.nan_to_num(axial_strain_pct) / 100, 0.01) ** power)

    def is_biased(self, zero: Zero, amplitude_kPa: float | None) -> bool:
        """Whether the load before the cycles is a static stress, and no mere offset of a sensor."""
        static_kPa = abs(zero.load or 0.0) * self.factors.stress_kPa
        large = static_kPa > BIASED * (amplitude_kPa or np.inf)
        return bool(self.plan.loading.static_ratio or large)

    @property
    def membrane_kPa_per_pct(self) -> float:
        """A record that gives stress rather than torque is taken as corrected already."""
        if self.size and self.plan.standard.corrects_membrane and self.load == "torque_Nm":
            return geometry.membrane_kPa_per_pct(self.plan.membrane, self.size)
        return 0.0


def _pick(measured: str, derived: str, names: Collection[str], size: Size | None) -> str | None:
    if measured in names and size:
        return measured
    if derived in names:
        return derived
    if measured in names:
        raise InputError(say("column.no_size", measured=measured, derived=derived))
    return None


def add_local_strain(columns: Columns) -> None:
    """A pair of local gauges is averaged, which cancels the specimen's tilt."""
    pair = [columns[name] for name in _LOCAL_PAIR if name in columns]
    if pair and "local_strain_pct" not in columns:
        columns["local_strain_pct"] = np.mean(pair, axis=0)


def usable(recording: Recording) -> Columns:
    """The columns, less those that a reader found defective.

    Another program's monotonic stress replaces its load, for that program knew the area.
    """
    kept = {name: x for name, x in recording.columns.items() if name not in recording.defects}
    used = recording.plan.apparatus
    if recording.plan.monotonic and used.stress.column in kept and "phase" not in kept:
        kept.pop(used.load.column, None)
    return kept


def is_own(recording: Recording) -> bool:
    """Whether this is a run of ours, or its exported samples."""
    return recording.rig is not None or "phase" in usable(recording)


def rows(columns: Columns, start_s: float, end_s: float) -> Columns:
    """Views of the samples from `start_s` to `end_s`, both included."""
    time_s = columns["time_s"]
    window = slice(time_s.searchsorted(start_s - 1e-9), time_s.searchsorted(end_s + 1e-9))
    return {name: column[window] for name, column in columns.items()}


@dataclass(frozen=True)
class Series:
    """Loading, counted from the state just before it. What was not measured is None."""

    time_s: Floats  # on the record's clock
    stress_kPa: Floats  # τ, less the membrane's share, or σ_d
    strain_pct: Floats | None
    load: Floats | None  # N·m or N
    position: Floats | None  # rad or mm
    excess_pore_pressure_kPa: Floats | None
    mean_effective_stress_kPa: Floats | None
    deviator_stress_kPa: Floats | None  # in full, not from zero
    axial_strain_pct: Floats | None
    # These two only of a shear.
    volumetric_strain_pct: Floats | None = None
    corrections_kPa: Columns = field(default_factory=dict)  # subtracted: area, membrane, filter

    def work_kPa(self, static_kPa: float = 0.0) -> Floats | None:
        """Done on each unit of volume so far, which includes what is stored."""
        if self.strain_pct is None:
            return None
        return running_work(bridged(self.stress_kPa) + static_kPa, bridged(self.strain_pct)) / 100


def running_work(load: Floats, movement: Floats) -> Floats:
    work = np.zeros(len(load))
    np.cumsum((load[1:] + load[:-1]) * np.diff(movement), out=work[1:])
    return work / 2


def loading_series(
    recording: Recording,
    results: Results,
    span: Span,
    start_s: float | None = None,
    end_s: float | None = None,
) -> Series:
    """The samples of a stage or a shear, or of the part from `start_s` to `end_s` (a cycle)."""
    columns = rows(
        usable(recording),
        span.start_s if start_s is None else start_s,
        span.end_s if end_s is None else end_s,
    )
    size, zero, used = span.size, span.zero, recording.plan.apparatus
    axis = LoadedAxis.of(recording.plan, columns, size, span.gauge)
    axis = replace(axis, monotonic=isinstance(span, ShearResult))
    axial_pct = _axial_strain_pct(recording, span, columns)
    volumetric_pct = _volumetric_strain_pct(recording, span, columns) if axis.monotonic else None
    # The share of the volume that is left. The area is the volume over the height.
    left = 1.0 if volumetric_pct is None else np.maximum(1 - volumetric_pct / 100, 0.01)
    load = columns[axis.load] - (zero.load or 0.0)
    position = strain = None
    if axis.position:
        position = columns[axis.position] - (zero.position or 0.0)
        strain = axis.strain_pct(position, axial_pct)
        if axis.position == used.movement.column:
            strain = strain * left ** (-used.height_powers[1] / 3)
        elif axis.monotonic and axis.position == "axial_strain_pct":
            strain = axial_pct
    corrections: Columns = {}
    if axis.monotonic:
        if axis.load == used.load.column:
            in_full = axis.stress_kPa(columns[axis.load], axial_pct) / left ** used.height_powers[0]
            corrections["area"] = columns[axis.load] * axis.factors.stress_kPa - in_full
        corrections |= {} if strain is None else _carried_kPa(recording, axis, strain)
        stress = load * axis.factors.stress_kPa - sum(corrections.values())
    else:
        stress = axis.stress_kPa(load, axial_pct)
        if strain is not None:
            stress = stress - axis.membrane_kPa_per_pct * np.nan_to_num(strain)

    deviator = columns.get("deviator_stress_kPa")
    if size and "axial_force_N" in columns:
        deviator = columns["axial_force_N"] * geometry.axial(size).stress_kPa
        if axis.follows_height and axial_pct is not None:
            deviator = deviator * (1 - axial_pct / 100) / left
    excess = mean = None
    pore = columns.get("pore_pressure_kPa")
    if pore is not None and zero.pore_pressure_kPa is not None:
        excess = pore - zero.pore_pressure_kPa
        before = (isinstance(span, Stage) and span.stresses) or results.stresses
        mean = effective_stresses(before, columns, pore, excess, deviator).get("mean_stress_kPa")
    return Series(
        time_s=columns["time_s"],
        stress_kPa=stress,
        strain_pct=strain,
        load=None if axis.load.endswith("_kPa") else load,
        position=None if str(axis.position).endswith("_pct") else position,
        excess_pore_pressure_kPa=excess,
        mean_effective_stress_kPa=mean,
        deviator_stress_kPa=deviator,
        axial_strain_pct=axial_pct,
        volumetric_strain_pct=volumetric_pct,
        corrections_kPa=corrections,
    )


def _carried_kPa(recording: Recording, axis: LoadedAxis, strain_pct: Floats) -> Columns:
    """By the membrane and the filter strips. A record with no load is taken as corrected."""
    plan, size, found = axis.plan, axis.size, {}
    strain_pct = np.nan_to_num(strain_pct)
    loaded = plan.apparatus.load.column in recording.columns
    if not (size and loaded and plan.standard.corrects_membrane):
        return {}
    if plan.membrane:
        law = geometry.axial_membrane_kPa_per_pct
        per_pct = (geometry.membrane_kPa_per_pct if plan.torsional else law)(plan.membrane, size)
        found["membrane"] = per_pct * strain_pct
    if plan.filter_strips and not plan.torsional:
        taken = (strain_pct / geometry.STRIPS_YIELD_PCT).clip(-1, 1)
        found["filter"] = geometry.filter_strips_kPa(plan.filter_strips, size) * taken
    return found


def _volumetric_strain_pct(recording: Recording, span: Span, columns: Columns) -> Floats | None:
    if span.specimen and "volume_change_mm3" in columns:
        first_mm3 = _first(recording, span, "volume_change_mm3")
        return 100 * (bridged(columns["volume_change_mm3"]) - first_mm3) / span.specimen.volume_mm3
    if "volumetric_strain_pct" in columns:
        return bridged(_since_start_pct(recording, span, columns, "volumetric_strain_pct"))
    return None


def _first(recording: Recording, span: Span, name: str) -> float:
    values = rows(recording.columns, span.start_s, span.end_s)[name]
    return float(values[np.isfinite(values).argmax()])


def _since_start_pct(recording: Recording, span: Span, columns: Columns, name: str) -> Floats:
    """A record's own strain may be of an earlier size. A shear's is of the size at its start."""
    first_pct = _first(recording, span, name)
    left = max(1 - first_pct / 100, 0.01) if isinstance(span, ShearResult) else 1.0
    return np.asarray((columns[name] - first_pct) / left)


def _axial_strain_pct(recording: Recording, span: Span, columns: Columns) -> Floats | None:
    given = "axial_strain_pct" in columns and "axial_force_N" not in columns
    given &= not recording.plan.torsional or recording.plan.monotonic
    if span.specimen and span.zero.axial_displacement_mm is not None and not given:
        shortening = columns["axial_displacement_mm"] - span.zero.axial_displacement_mm
        return np.asarray(100 * shortening / span.specimen.height_mm)
    if "axial_strain_pct" in columns:
        return _since_start_pct(recording, span, columns, "axial_strain_pct")
    return None


def effective_stresses(
    before: Stresses, columns: Mapping[str, Any], pore_kPa: Any, excess_kPa: Any, deviator: Any
) -> dict[str, Any]:
    """The lateral and the mean, where they can be known, for numbers or arrays alike."""
    if before.measured and "cell_pressure_kPa" in columns:
        lateral_kPa = columns["cell_pressure_kPa"] - pore_kPa
    elif before.effective_lateral_kPa is not None:
        lateral_kPa = before.effective_lateral_kPa - excess_kPa
    else:
        vertical_kPa = before.effective_mean_kPa  # in simple shear, it stands for the mean
        return {"mean_stress_kPa": vertical_kPa - excess_kPa} if vertical_kPa else {}
    if deviator is None:
        deviator = (before.effective_axial_kPa or 0.0) - (before.effective_lateral_kPa or 0.0)
    return {"lateral_stress_kPa": lateral_kPa, "mean_stress_kPa": lateral_kPa + deviator / 3}
