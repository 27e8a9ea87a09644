"""Monotonic triaxial tests: in TREG and TRET by effective stress, or else in TRIG and TRIT.

Specimens of one sample and one kind of test share a general row, and have a data row each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from soilrig.analysis.exports.ags import common
from soilrig.analysis.exports.ags.common import listed
from soilrig.analysis.exports.ags.file import AgsRow, Groups
from soilrig.analysis.reduction.envelope import Envelope, EnvelopeSeries, is_effective, label
from soilrig.analysis.results import Results, Strength
from soilrig.analysis.rounding import decimals
from soilrig.config.plan import Plan

_ISOTROPIC = 0.05  # of σ'_r/σ'_a, about 1
_CRITERIA = {"peak": "Maximum deviator stress", "stress-ratio": "Maximum effective stress ratio"}
_TOTAL_TYPES = {"unconsolidated": "UU", "undrained": "CU", "drained": "CD"}


@dataclass(frozen=True)
class _Test:
    plan: Plan
    results: Results
    found: Strength
    envelope: Envelope | None  # that it is part of

    @property
    def kind(self) -> str:
        if not is_effective(self.found):
            return _TOTAL_TYPES[self.found.drainage]
        ratio = self.results.stresses.stress_ratio or 1.0
        isotropic = self.plan.consolidation.isotropic and abs(ratio - 1) <= _ISOTROPIC
        drained, pulled = self.found.drainage == "drained", (self.found.stress_kPa or 0.0) < 0
        return f"C{'I' if isotropic else 'A'}{'D' if drained else 'U'}{'E' if pulled else 'C'}"

    @property
    def criterion(self) -> str:
        strain_pct = decimals(abs(self.found.strain_pct or 0.0), 1)
        return _CRITERIA.get(self.found.criterion, f"Axial strain of {strain_pct} %")


def strength_groups(
    series: EnvelopeSeries, plans: Sequence[Plan], tests: Sequence[Results]
) -> Groups:
    sets: dict[tuple[object, ...], list[_Test]] = {}
    for index, (plan, results) in enumerate(zip(plans, tests, strict=True)):
        if found := results.strength:
            line = series.envelope if is_effective(found) else series.total_envelope
            test = _Test(plan, results, found, line if line and line.circles[index] else None)
            sample = common.sample_keys(plan.specimen).values()
            key = (*sample, test.kind, test.criterion, test.envelope is None)
            sets.setdefault(key, []).append(test)
    groups: Groups = {"TREG": [], "TRET": [], "TRIG": [], "TRIT": []}
    for number, members in enumerate(sets.values(), 1):
        first, effective = members[0], is_effective(members[0].found)
        general, data = ("TREG", "TRET") if effective else ("TRIG", "TRIT")
        name = listed((each.plan.specimen.name for each in members), ", ")
        if any(row["SPEC_REF"] == name for row in groups[general]):
            name = f"{name} (set {number})".strip()
        keys = common.specimen_keys(first.plan.specimen, name)
        about = {
            "SPEC_DESC": listed(each.plan.specimen.soil for each in members),
            "SPEC_PREP": listed(each.plan.specimen.preparation for each in members),
        }
        groups[general].append(keys | about | _in_group(general, _general(members, series)))
        for stage, test in enumerate(members, 1):
            values = _data(test) | (_by_effective if effective else _by_total)(test)
            groups[data].append(keys | _in_group(data, {"TESN": stage, **values}))
    return groups


def _in_group(group: str, values: AgsRow) -> AgsRow:
    return {f"{group}_{name}": value for name, value in values.items()}


def _general(members: list[_Test], series: EnvelopeSeries) -> AgsRow:
    first, simulated = members[0], any(each.results.simulated for each in members)
    line, said = first.envelope, [common.SIMULATED * simulated]
    row: AgsRow = {
        "TYPE": first.kind,
        "METH": first.plan.standard.title,
        "LAB": listed(each.plan.report.laboratory for each in members),
        "DEV": listed(common.departures(each.results) for each in members),
    }
    if is_effective(first.found):
        row["FCR"] = first.criterion
        if line and line.phi_deg is not None:
            row |= {"COH": line.c_kPa, "PHI": line.phi_deg}
        elif line and line.origin_phi_deg is not None:
            row |= {"COH": 0, "PHI": line.origin_phi_deg}
            said.append("The cohesion was taken as zero, not measured")
    else:
        said.append(f"Failure criterion: {first.criterion}")
    said += _fitted(line) if line else ()
    return row | {"REM": listed([*said, *series.warnings])}


def _fitted(line: Envelope) -> Iterator[str]:
    """AGS4 has no headings for intervals, nor for an envelope by total stress."""
    if line.phi_deg is None:
        return
    yield f"Envelope of {line.points} specimens by {line.stresses} stress"
    for name, unit, (value, *ends) in (("c", "kPa", line.cohesion), ("phi", "deg", line.friction)):
        low, high = ("unbounded" if end is None else decimals(end, 1) for end in ends)
        interval = f" (95 % interval {low} to {high})" * (line.points > 2)
        yield f"{name} {decimals(value or 0.0, 1)} {unit}{interval}"


def _data(test: _Test) -> AgsRow:
    """What both data groups have. Sizes and densities are as mounted, where those are known."""
    found, history = test.found, test.results.specimen
    flaws = common.not_sound(test.results.shears[-1])
    water_pct = history.water_content_pct
    row: AgsRow = {
        "IMC": None if water_pct is None else decimals(water_pct, 1),
        "CELL": found.total_lateral_stress_kPa,
        "DEVF": found.deviator_stress_kPa,
        "STRN": found.strain_pct,
        "CU": found.s_u_kPa,
        "REM": common.remarks(test.results, flaws, f"Specimen {label(test.results)}"),
    }
    if state := history.initial or history.after_consolidation:
        row |= {
            "SDIA": state.outer_diameter_mm,
            "LEN" if is_effective(found) else "SLEN": state.height_mm,
            "DDEN": state.dry_density_Mg_m3,
            "BDEN": history.wet_mass_g and 1000 * history.wet_mass_g / state.volume_mm3,
        }
    return row


def _by_total(test: _Test) -> AgsRow:
    return {"RATE": test.found.rate_pct_per_min}


def _by_effective(test: _Test) -> AgsRow:
    found, results = test.found, test.results
    stresses, history = results.stresses, results.specimen
    pore_kPa, excess_kPa = found.pore_pressure_kPa, found.excess_pore_pressure_kPa
    row: AgsRow = {
        "CONP": stresses.effective_lateral_kPa,
        "CVP": stresses.effective_axial_kPa,
        "CRP": stresses.effective_lateral_kPa,
        "BACK": stresses.back_kPa,
        "BVAL": results.b_values[-1].b if results.b_values else None,
        "PWPI": None if pore_kPa is None else pore_kPa - (excess_kPa or 0.0),
        "PWPF": pore_kPa,
        "STRR": found.rate_pct_per_min and 60 * found.rate_pct_per_min,  # TRIT's is by the minute
        "STV": found.volumetric_strain_pct if found.drainage == "drained" else None,
        "MEMB": found.membrane_correction_kPa,
        "FILC": found.filter_correction_kPa,
        "IVR": history.initial and history.initial.void_ratio,
        "EP50": found.strain_50_pct,
        "E50": found.E50_MPa,
    }
    if (before := history.before_consolidation) and (after := history.after_consolidation):
        row["VERT"] = 100 * (1 - after.height_mm / before.height_mm)
        row["VOLM"] = 100 * (1 - after.volume_mm3 / before.volume_mm3)
    return row
