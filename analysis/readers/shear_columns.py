"""Settle which of a monotonic record's many columns its reduction gets."""

import numpy as np

from soilrig.analysis.geometry import initial_size
from soilrig.analysis.readers.mapping import PRINCIPAL
from soilrig.analysis.readers.samples import Samples
from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.signal.slices import bridged, span
from soilrig.config.messages import say
from soilrig.config.plan import Plan

_STILL = 0.02  # of a stress
_LEAST_STRAIN_PCT = 2.0  # over less, a constant area cannot be told from a corrected one


def settle_columns(samples: Samples, plan: Plan) -> None:
    """Turn what stands in for a quantity into it, and leave one of each."""
    columns = samples.columns
    for axial, lateral in PRINCIPAL:
        lacks = not columns.keys() & {"deviator_stress", "axial_force"}
        if (stress := columns.pop(axial, None)) is not None and lateral in columns and lacks:
            columns["deviator_stress"] = stress - columns[lateral]
    radial = columns.pop("radial_strain", None)
    lacks = not columns.keys() & {"volumetric_strain", "volume_change"}
    if radial is not None and lacks and "axial_strain" in columns and span(radial):
        columns["volumetric_strain"] = columns["axial_strain"] + 2 * radial
    if (excess := columns.pop("excess_pore_pressure", None)) is not None:
        _add_pore_pressure(columns, excess, plan)
    _settle_lateral_stress(columns, plan)
    if initial_size(plan.specimen) and _loads_are_better(samples):
        for _, derived in samples.mapping.roles:
            del columns[derived]


def _add_pore_pressure(columns: Columns, excess: Floats, plan: Plan) -> None:
    """The cell pressure is of use only if the level that the excess counts from is known."""
    if "pore_pressure" in columns:
        return
    back_kPa, cell = plan.consolidation.back_pressure_kPa, columns.get("cell_pressure")
    if "back_pressure" in columns:
        back_kPa = float(bridged(columns["back_pressure"])[0])
    if back_kPa is None and cell is not None and not plan.unconsolidated:
        effective_kPa = plan.consolidation.lateral_stress_kPa
        if "effective_stress" in columns:
            effective_kPa = float(bridged(columns["effective_stress"] + excess)[0])
        back_kPa = effective_kPa and float(bridged(cell)[0]) - effective_kPa
    columns["pore_pressure"] = excess + (back_kPa or 0.0)


def _settle_lateral_stress(columns: Columns, plan: Plan) -> None:
    """A column called p, or the lateral stress, may be total. Undrained, it then stays put."""
    mean, pore = columns.pop("mean_stress", None), columns.get("pore_pressure")
    lateral = columns.get("effective_stress")
    if lateral is None and mean is not None and (pore is None or "cell_pressure" not in columns):
        if "deviator_stress" not in columns:
            columns["mean_stress"] = mean
            return
        lateral = columns["effective_stress"] = mean - columns["deviator_stress"] / 3
    if lateral is None or not plan.undrained or plan.specimen.state == "dry":
        return
    least_kPa = _STILL * abs(bridged(lateral)[0]) if pore is None else _range(pore) / 10
    if _range(lateral) < least_kPa:
        columns.setdefault("cell_pressure", columns.pop("effective_stress"))


def _range(values: Floats) -> float:
    return span(np.nanquantile(values, [0.02, 0.98]))


def _loads_are_better(samples: Samples) -> bool:
    """Than the record's own stress: if that took one area throughout."""
    (load, stress), (movement, strain) = samples.mapping.roles
    columns, channels = samples.columns, samples.mapping.channels
    if not {load, stress, movement, strain} <= columns.keys() & channels.keys():
        return False
    loaded = abs(columns[stress]) > 0.5 * np.nanmax(abs(columns[stress]))
    if stress != "deviator_stress" or "phase" in columns or not loaded.any():
        return False
    moved_pct, areas = (
        span(columns[strain][loaded]),
        columns[load][loaded] / columns[stress][loaded],
    )
    if moved_pct < _LEAST_STRAIN_PCT or 100 * span(areas) > moved_pct / 20 * abs(np.nanmean(areas)):
        return False
    samples.warnings.append(say("shear.one_area", subject=samples.subject(stress)))
    return True
