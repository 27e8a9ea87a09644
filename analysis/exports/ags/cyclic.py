"""A cyclic triaxial test, in the groups CTRG, CTRC, CTRP and CTRD."""

from typing import Any

import numpy as np

from soilrig.analysis.exports.ags.common import (
    departures,
    listed,
    not_sound,
    remarks,
    specimen_keys,
)
from soilrig.analysis.exports.ags.file import AgsRow, Groups
from soilrig.analysis.recording import Floats, Recording
from soilrig.analysis.results import Cycle, Results, Stage
from soilrig.analysis.rounding import significant
from soilrig.analysis.signal.slices import Slices
from soilrig.analysis.stress_strain import loading_series, rows
from soilrig.config.plan import Plan


def cyclic_groups(recording: Recording, results: Results) -> Groups:
    specimen = specimen_keys(recording.plan.specimen, recording.plan.specimen.name)
    stages = [{"CTRC_TESN": s.stage, "CTRC_REM": _about(s)} for s in results.stages]
    groups: Groups = {
        "CTRG": [specimen | _general(recording.plan, results)],
        "CTRC": [specimen | row for row in stages or [{"CTRC_TESN": 1}]],
        "CTRP": [],
        "CTRD": [],
    }
    groups["CTRC"][0] |= _consolidation(results)
    for stage in results.stages:
        for cycle in stage.cycles:
            keys = specimen | {"CTRC_TESN": stage.stage, "CTRP_CYC": cycle.cycle}
            groups["CTRP"].append(keys | _extremes(recording, results, stage, cycle))
            local = _local_strains(recording, cycle)
            groups["CTRD"].append(keys | _amplitudes(stage, cycle) | local)
    return groups


def _about(stage: Stage) -> str:
    return listed(
        [not_sound(stage), f"{stage.control.capitalize()} control" if stage.control else ""]
    )


def _general(plan: Plan, results: Results) -> AgsRow:
    isotropic = plan.consolidation.isotropic
    undrained = plan.undrained or any(stage.drained is False for stage in results.stages)
    row: AgsRow = {
        "SPEC_PREP": plan.specimen.preparation,
        "CTRG_TYPE": f"C{'I' if isotropic else 'A'}{'U' if undrained else 'D'}C",
        "CTRG_SBP": results.b_values[0].back_pressure_kPa if results.b_values else None,
        "CTRG_PDEN": plan.specimen.particle_density_Mg_m3,
        "CTRG_REM": remarks(results, *_findings(results)),
        "CTRG_METH": plan.standard.title,
        "CTRG_DEV": departures(results),
    }
    if initial := results.specimen.initial:
        row |= {
            "CTRG_IRD": initial.relative_density_pct,
            "CTRG_SDIA": initial.outer_diameter_mm,
            "CTRG_HIGT": initial.height_mm,
            "CTRG_DDEN": initial.dry_density_Mg_m3,
            "CTRG_IVR": initial.void_ratio,
        }
    return row


def _findings(results: Results) -> list[str]:
    """The standard's own results, for which AGS4 has no headings."""
    said = []
    if found := results.liquefaction:
        said += [f"Outcome {found.outcome}"]
        if any(stage.flaws for stage in results.stages):
            return [*said, "NOT SOUND: no point of a strength curve"]
        said += [f"CSR {significant(found.csr, 3)}"] if found.csr else []
        said += [f"Nc {n.reported:g} at DA {n.da_pct:g} %" for n in found.n_c if n.reported]
        said += [f"Nu95 {found.n_u95}"] if found.n_u95 else []
    if gauges := [f"{s.stage} {s.gauge}" for s in results.stages if s.gauge]:
        said.append(f"Gauge by stage: {', '.join(gauges)}. CTRP_DAMP is in %")
    return said


def _consolidation(results: Results) -> AgsRow:
    stresses = results.stresses
    b = results.b_values[-1].b if results.b_values else None
    row: AgsRow = {
        "CTRC_CELL": stresses.cell_kPa,
        "CTRC_BACF": stresses.back_kPa,
        "CTRC_ASE": stresses.effective_axial_kPa,
        "CTRC_RSE": stresses.effective_lateral_kPa,
        "CTRC_MNSE": stresses.effective_mean_kPa,
        "CTRC_RTOE": stresses.stress_ratio,
        "CTRC_B": b and 100 * b,
    }
    if state := results.specimen.after_consolidation:
        row |= {
            "CTRC_CHGT": state.height_mm,
            "CTRC_DIAE": state.outer_diameter_mm,
            "CTRC_DDE": state.dry_density_Mg_m3,
            "CTRC_RDE": state.relative_density_pct,
            "CTRC_INCE": state.void_ratio,
        }
    return row


def _extremes(recording: Recording, results: Results, stage: Stage, cycle: Cycle) -> AgsRow:
    series = loading_series(recording, results, stage, cycle.start_s, cycle.end_s)
    # A program that reads these would not read a remark, so a flawed stage gives no result.
    row: AgsRow = {} if stage.flaws else {"CTRP_ESEC": cycle.E_eq_MPa, "CTRP_DAMP": cycle.h_pct}
    row["CTRP_MNPP"], row["CTRP_PWPM"] = _range(series.excess_pore_pressure_kPa)
    row["CTRP_QMIN"], row["CTRP_QMAX"] = _range(series.deviator_stress_kPa)
    row["CTRP_EAMN"], row["CTRP_EAMX"] = _range(series.strain_pct)
    row["CTRP_CSS"] = cycle.amplitude_kPa and cycle.amplitude_kPa / 2
    if results.liquefaction and not stage.flaws:
        failure_pct = results.standard.stop_da_pct
        counts = (n.exact for n in results.liquefaction.n_c if n.da_pct == failure_pct)
        row["CTRP_CYCF"] = next(counts, None)
    return row


def _local_strains(recording: Recording, cycle: Cycle) -> AgsRow:
    """Each gauge's single amplitude."""
    columns, row = rows(recording.columns, cycle.start_s, cycle.end_s), dict[str, Any]()
    for number in (1, 2):
        values = columns.get(f"local_strain_{number}_pct")
        if values is not None and np.isfinite(values).all():
            row[f"CTRD_LAS{number}"] = float(np.ptp(Slices.whole(values).outline(100)[0])) / 2
    return row


def _range(values: Floats | None) -> tuple[float | None, float | None]:
    if values is None or not np.isfinite(values).any():
        return None, None
    return float(np.nanmin(values)), float(np.nanmax(values))


def _amplitudes(stage: Stage, cycle: Cycle) -> AgsRow:
    drained = None if {"not_drained", "not_undrained"} & {*stage.flaws} else stage.drained
    return {
        "CTRD_COND": {True: "DRAINED", False: "UNDRAINED", None: None}[drained],
        "CTRD_FREQ": stage.frequency_Hz,
        "CTRD_CSTS": cycle.amplitude_kPa,
        "CTRD_DAVS": cycle.da_pct,
        "CTRD_CESR": cycle.load_ratio,
        "CTRD_EBPR": cycle.pore_pressure_ratio and 100 * cycle.pore_pressure_ratio,
    }
