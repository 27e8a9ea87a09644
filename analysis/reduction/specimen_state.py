"""The specimen's size, density and stresses between loadings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.geometry import Size
from soilrig.analysis.recording import Columns
from soilrig.analysis.results import BValue, SpecimenState, Stresses, Zero
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.config.errors import InputError
from soilrig.config.events import PHASES, BMeasured, Event
from soilrig.config.messages import say
from soilrig.config.plan import Plan

JUST_BEFORE_S = 0.1
Readings = dict[str, float]


def mean_readings(columns: Columns, rows: slice) -> Readings:
    """A column with no reading in these rows is left out."""
    known = {name: x[rows][np.isfinite(x[rows])] for name, x in columns.items()}
    return {name: float(x.mean()) for name, x in known.items() if len(x)}


def readings_before(columns: Columns, row: int) -> Readings:
    """The state just before this row, or at the first row if there is none before."""
    time_s = columns["time_s"]
    if not len(time_s):
        return {}
    stop = max(row, 1)
    start = int(time_s.searchsorted(time_s[stop - 1] - JUST_BEFORE_S + 1e-6))
    return mean_readings(columns, slice(start, stop))


def zero_of(axis: LoadedAxis, before: Readings) -> Zero:
    return Zero(
        load=before.get(axis.load, 0.0),
        position=before.get(str(axis.position), 0.0),
        pore_pressure_kPa=before.get("pore_pressure_kPa"),
        axial_displacement_mm=before.get("axial_displacement_mm"),
    )


def saturation_water_mm3(columns: Columns, initial: Size | None) -> float:
    """What the burette showed while saturating that was not the specimen's own change.

    Water replaces air then, so the specimen is taken to strain alike in every direction.
    """
    if initial is None or not {"phase", "volume_change_mm3"} <= columns.keys():
        return 0.0
    saturating = [PHASES.index("saturation"), PHASES.index("b_check")]
    before = np.flatnonzero(np.isin(columns["phase"][1:], saturating))

    def change(name: str) -> float:
        x = columns.get(name)
        return 0.0 if x is None else float(np.nansum(x[before + 1] - x[before]))

    return change("volume_change_mm3") - 3 * initial.area_mm2 * change("axial_displacement_mm")


@dataclass(frozen=True)
class Sizer:
    """The specimen's size from the readings, given those at which it has its starting size."""

    plan: Plan
    volume_mm3: float = 0.0
    displacement_mm: float = 0.0

    def size(self, readings: Readings) -> Size | None:
        initial = geometry.starting_size(self.plan)
        if initial is None:
            return None
        shortening = readings.get("axial_displacement_mm", self.displacement_mm)
        shortening -= self.displacement_mm
        loss = initial.area_mm2 * shortening  # with no burette, the diameters are kept
        if "volume_change_mm3" in readings:
            loss = readings["volume_change_mm3"] - self.volume_mm3
        if shortening >= initial.height_mm or loss >= initial.volume_mm3:
            raise InputError(
                say("result.no_specimen_left", shortening_mm=shortening, loss_mm3=loss)
            )
        return initial.after(loss, shortening)

    def state(self, size: Size | None) -> SpecimenState | None:
        if size is None:
            return None
        specimen = self.plan.specimen
        density = specimen.dry_mass_g and 1000 * specimen.dry_mass_g / size.volume_mm3
        void_ratio = relative = None
        if density and specimen.particle_density_Mg_m3:
            void_ratio = specimen.particle_density_Mg_m3 / density - 1
            if (loosest := specimen.max_void_ratio) and (densest := specimen.min_void_ratio):
                relative = 100 * (loosest - void_ratio) / (loosest - densest)
        return SpecimenState(
            **vars(size),
            area_mm2=size.area_mm2,
            volume_mm3=size.volume_mm3,
            dry_density_Mg_m3=density,
            void_ratio=void_ratio,
            relative_density_pct=relative,
        )


def stresses(plan: Plan, before: Readings, size: Size | None, *, own: bool) -> Stresses:
    """Another laboratory's pressures may count from anywhere, so there the plan's word is taken."""
    cell, pore = before.get("cell_pressure_kPa"), before.get("pore_pressure_kPa")
    back = before.get("back_pressure_kPa")
    # The methods count from the back pressure, which is wrong only if the water has not settled.
    tolerance = plan.standard.pressure_tolerance
    settled = back is not None and abs((pore or 0.0) - back) < tolerance.at(back)
    if pore is None or settled or plan.specimen.state != "saturated":
        pore = back if back is not None else plan.consolidation.back_pressure_kPa or 0.0
    deviator = before.get("deviator_stress_kPa")
    if size and "axial_force_N" in before:
        deviator = before["axial_force_N"] * geometry.axial(size).stress_kPa
    planned = plan.consolidation
    if planned.vertical_stress_kPa and not plan.apparatus.pressures:
        vertical = planned.vertical_stress_kPa
        return Stresses(effective_axial_kPa=vertical, effective_mean_kPa=vertical)
    lateral, axial = planned.lateral_stress_kPa, planned.axial_stress_kPa
    if plan.unconsolidated:  # its plan gives a total stress
        cell, lateral, axial = lateral if cell is None else cell, None, None
        if "pore_pressure_kPa" not in before and plan.specimen.state == "saturated":
            return Stresses(cell_kPa=cell, axial_kPa=cell and cell + (deviator or 0.0))
    given = None if own and cell is not None else before.get("lateral_stress_kPa")
    measured = cell is not None and cell > pore and (own or lateral is None)
    if given is None and cell is None and "mean_stress_kPa" in before:
        given = before["mean_stress_kPa"] - (deviator or 0.0) / 3
    if given is not None or (cell is not None and measured):
        lateral, measured = (cell or 0.0) - pore if given is None else given, True
    if deviator is not None and plan.apparatus.stress.name == "deviator_stress":
        # The stress ratios count from consolidation, whose stresses under K₀ are the measured ones.
        static = plan.loading.static_ratio * plan.apparatus.stress_per_shear
        if planned.k0 and lateral:
            deviator = (deviator - static * lateral) / (1 + static / 3)
        else:
            deviator -= plan.static_stress_kPa
    if measured and lateral is not None:
        assumed = axial if planned.k0 else lateral / planned.stress_ratio
        axial = assumed if deviator is None else lateral + deviator
    elif planned.k0 and axial and deviator is not None:
        lateral = axial - deviator
    return Stresses(
        measured=measured,
        axial_kPa=None if cell is None or deviator is None else cell + deviator,
        cell_kPa=cell,
        inner_kPa=before.get("inner_pressure_kPa") if "inner" in plan.apparatus.pressures else None,
        back_kPa=back,
        effective_axial_kPa=axial,
        effective_lateral_kPa=lateral,
        effective_mean_kPa=(axial + 2 * lateral) / 3 if axial and lateral else None,
        stress_ratio=lateral / axial if axial and lateral else None,
    )


def b_values(columns: Columns, events: Sequence[Event]) -> tuple[BValue, ...]:
    """The last before and after consolidation, each with how the samples show it was measured."""
    last = {e.facts.when: e for e in events if isinstance(e.facts, BMeasured)}
    return tuple(BValue(**vars(e.facts) | _b_check(columns, e.time_s)) for e in last.values())


def _b_check(columns: Columns, end_s: float) -> dict[str, Any]:
    stop = int(columns["time_s"].searchsorted(end_s))
    if not stop or not {"phase", "cell_pressure_kPa"} <= columns.keys():
        return {}
    start = stop - int((columns["phase"][:stop] != PHASES.index("b_check"))[::-1].argmax())
    if stop - start < 3:
        return {}
    before = mean_readings(columns, slice(start, start + 2))
    cell_kPa = before.get("cell_pressure_kPa", np.nan)
    return {
        "lowered": bool(np.nansum(columns["cell_pressure_kPa"][start:stop] - cell_kPa) < 0),
        "effective_stress_kPa": cell_kPa - before.get("back_pressure_kPa", 0.0),
        "duration_s": end_s - float(columns["time_s"][start]),
    }
