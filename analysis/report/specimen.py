"""The report's items on the specimen, its saturation and its consolidation."""

from collections.abc import Iterable

import numpy as np

from soilrig.analysis.report.charts import Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Fact, Paragraph, facts, table
from soilrig.analysis.report.monotonic import k0
from soilrig.analysis.report.sheet import NOTHING, Sheet, figures, fixed, plain
from soilrig.analysis.results import BValue, ConsolidationResult, SpecimenState
from soilrig.analysis.stress_strain import rows, usable

_LOG_TIME_FROM_S = 600.0
_ATTERBERG = ("liquid_limit_pct", "plastic_limit_pct", "plasticity_index_pct")
_LIMITS = (*_ATTERBERG, "max_void_ratio", "min_void_ratio")


def preparation(sheet: Sheet) -> list[Block]:
    text = sheet.words.given(sheet.plan.specimen.preparation)
    given = sheet.plan.specimen
    known = {key: getattr(given, key) for key in _LIMITS if getattr(given, key) is not None}
    lines = [sheet.fact(f"specimen.{key}", plain(value)) for key, value in known.items()]
    said = [Paragraph(text.text)] if text.tone == "plain" else sheet.not_done("absent.not_given")
    return [*said, *([facts(*lines, kind="grid")] if lines else [])]


def size_header(sheet: Sheet) -> list[str]:
    diameters = [key.partition("_")[0] for key in sheet.plan.apparatus.diameters]
    return [sheet.words(f"size.{key}") for key in (*diameters, "height", "area", "volume")]


def size_cells(sheet: Sheet, state: SpecimenState) -> list[str]:
    count = len(sheet.plan.apparatus.diameters)
    diameters = (state.outer_diameter_mm, state.inner_diameter_mm)[:count]
    lengths = [fixed(mm, 2) for mm in (*diameters, state.height_mm)]
    return [*lengths, fixed(state.area_mm2, 0), fixed(state.volume_mm3, 0)]


def dimensions(sheet: Sheet) -> list[Block]:
    words, history = sheet.words, sheet.results.specimen
    states = {
        "size.initial": history.initial,
        "size.before": history.before_consolidation,
        "size.after": history.after_consolidation,
    }
    lines = [[words(key), *size_cells(sheet, state)] for key, state in states.items() if state]
    if not lines:
        return sheet.not_done("absent.not_given")
    note = [] if history.before_consolidation else [words.note("size.not_before")]
    return [table(["", *size_header(sheet)], lines, "l"), *note]


def states(sheet: Sheet) -> list[Block]:
    """The size, and where the masses give them the density and the void ratio, at each stage."""
    words, history = sheet.words, sheet.results.specimen
    named = {"size.initial": history.initial, "size.before": history.before_consolidation}
    consolidated = history.before_consolidation is not None
    named["size.after" if consolidated else "size.sheared"] = history.after_consolidation
    known = {words(key): state for key, state in named.items() if state}
    header = ["", *size_header(sheet)]
    lines = [[name, *size_cells(sheet, state)] for name, state in known.items()]
    for key, field in (("size.dry", "dry_density_Mg_m3"), ("size.voids", "void_ratio")):
        if any(values := [getattr(state, field) for state in known.values()]):
            header.append(words(key))
            lines = [[*line, fixed(x, 3)] for line, x in zip(lines, values, strict=True)]
    return [table(header, lines, "l")] if lines else []


def b_value(sheet: Sheet) -> list[Block]:
    words = sheet.words
    if not sheet.results.b_values:
        saturated = sheet.plan.specimen.state == "saturated"
        return sheet.not_done("absent.not_measured" if saturated else "b.not_saturated")
    lines = [
        [
            words(f"size.{b.when}"),
            *(fixed(kPa, 1) for kPa in (b.back_pressure_kPa, b.delta_sigma_kPa, b.delta_u_kPa)),
            fixed(b.duration_s and b.duration_s / 60, 1),
            figures(b.b, 2),
        ]
        for b in sheet.results.b_values
    ]
    header = ["", words("b.back"), "Δσ\n(kN/m²)", "Δu\n(kN/m²)", words("b.duration"), "B"]
    ramp_s = plain(sheet.plan.saturation.b_ramp_s)
    ways = {True: "lowered", False: "raised", None: "changed"}
    methods = dict.fromkeys(f"b.{ways[b.lowered]}" for b in sheet.results.b_values if not b.origin)
    notes = [words.note(key, ramp_s=ramp_s) for key in methods]
    return [table(header, lines, "l"), *notes, *_origin(sheet, sheet.results.b_values)]


def _origin(sheet: Sheet, values: Iterable[BValue | ConsolidationResult]) -> list[Block]:
    """Says so, if this test did not measure them itself."""
    origin, given = next((each.origin for each in values if each.origin), None), sheet.plan.prepared
    if origin in (None, "record") or not given:
        return [sheet.words.note("origin.record")] * bool(origin)
    return [sheet.words.note(f"origin.{origin}", "bad", run=given.run, sha=given.checksum[:16])]


def consolidation(sheet: Sheet) -> list[Block]:
    done = sheet.results.consolidation
    if done is None:
        return sheet.not_done("absent.not_measured")
    held, primary = (None if s is None else s / 60 for s in (done.held_s, done.primary_s))
    lines = [
        sheet.fact("consolidation.volume", fixed(done.volume_change_mm3, 0)),
        sheet.fact("consolidation.height", fixed(done.axial_displacement_mm, 3)),
    ]
    if sheet.recording.rig or sheet.plan.standard.report_section:
        lines.append(sheet.fact("consolidation.held", fixed(held, 1)))
        lines.append(sheet.fact("consolidation.primary", fixed(primary, 1), "not_established"))
    if done.t100_s and sheet.plan.monotonic:
        lines.append(sheet.fact("consolidation.t100", figures(done.t100_s / 60, 2)))
    if done.origin:
        return [facts(*lines), *_origin(sheet, [done])]
    curve = _consolidation_curve(sheet, done) if sheet.recording.timed else []
    return [facts(*lines), *curve, *k0.consolidation(sheet)]


def _consolidation_curve(sheet: Sheet, done: ConsolidationResult) -> list[Block]:
    columns = rows(usable(sheet.recording), done.start_s, done.end_s)
    minutes = (columns["time_s"] - done.start_s) / 60
    log = done.end_s - done.start_s > _LOG_TIME_FROM_S
    shown = np.arange(len(minutes))
    if log:
        shown = np.unique(minutes.searchsorted(np.geomspace(0.11, minutes[-1] * 0.999, 400)))
    stacks = []
    for key, name in (("volume", "volume_change_mm3"), ("height", "axial_displacement_mm")):
        known = np.flatnonzero(np.isfinite(columns.get(name, np.empty(0))))
        if len(known) > 1:
            change = Plot(minutes[shown], columns[name][shown] - columns[name][known[0]])
            panel = Panel(sheet.charts.label(key), [change])
            stacks.append(Stack(sheet.charts.label("minutes"), [panel], log=log))
    return [sheet.charts.figure(sheet.words("consolidation.curve"), 48, *stacks)] if stacks else []


def density(sheet: Sheet) -> list[Block]:
    history, given = sheet.results.specimen, sheet.plan.specimen
    state, mounted, wet_g = history.after_consolidation, history.initial, history.wet_mass_g
    why = "not_measured" if history.dry_mass_g else "needs_mass"
    if_known = {
        "particles": plain(given.particle_density_Mg_m3),
        "voids": fixed(state.void_ratio if state else None, 3),
        "relative": fixed(state.relative_density_pct if state else None, 1),
        "wet_mass": fixed(wet_g, 2),
        "wet": fixed(1000 * wet_g / mounted.volume_mm3 if wet_g and mounted else None, 2),
        "water": fixed(history.water_content_pct, 1),
        "initial": fixed(mounted.dry_density_Mg_m3 if mounted else None, 2),
    }
    if not (history.dry_mass_g or sheet.plan.standard.report_section):
        known = [(key, text) for key, text in if_known.items() if text != NOTHING]
        return [facts(*(sheet.fact(f"density.{key}", text) for key, text in known))] * bool(known)
    lines = [
        sheet.fact("density.mass", fixed(history.dry_mass_g, 2), "not_given"),
        sheet.fact("density.dry", fixed(state.dry_density_Mg_m3 if state else None, 2), why),
        *(sheet.fact(f"density.{key}", text) for key, text in if_known.items() if text != NOTHING),
    ]
    return [facts(*lines)]


def total_stresses(sheet: Sheet) -> list[Block]:
    stresses = sheet.results.stresses
    names = ("axial", *sheet.plan.apparatus.pressures)
    values = {name: getattr(stresses, f"{name}_kPa") for name in names}
    if not sheet.plan.standard.report_section:
        values = {name: kPa for name, kPa in values.items() if kPa is not None}
    if sheet.plan.unconsolidated or not values:
        return []
    return [facts(*(sheet.fact(f"stress.{key}", fixed(kPa, 1)) for key, kPa in values.items()))]


def effective_stresses(sheet: Sheet, *more: Fact) -> list[Block]:
    stresses = sheet.results.stresses
    known = stresses.effective_axial_kPa or sheet.plan.standard.report_section
    if sheet.plan.unconsolidated or not known:
        return []
    lines = [
        sheet.fact("stress.effective_axial", fixed(stresses.effective_axial_kPa, 1)),
        sheet.fact("stress.effective_lateral", fixed(stresses.effective_lateral_kPa, 1)),
        sheet.fact("stress.ratio", fixed(stresses.stress_ratio, 2)),
        sheet.fact("stress.effective_mean", fixed(stresses.effective_mean_kPa, 1)),
    ]
    planned = not stresses.measured and stresses.effective_lateral_kPa is not None
    return [facts(*lines, *more), *([sheet.words.note("stress.planned")] if planned else [])]


def vertical_stress(sheet: Sheet) -> list[Block]:
    vertical_kPa = sheet.results.stresses.effective_axial_kPa
    return [facts(sheet.fact("stress.vertical", fixed(vertical_kPa, 1), "not_given"))]


def stresses_and_back_pressure(sheet: Sheet) -> list[Block]:
    back_kPa = sheet.results.stresses.back_kPa
    lines = [sheet.fact("stress.back", fixed(back_kPa, 1))]
    pore_kPa = [stage.zero.pore_pressure_kPa for stage in sheet.results.stages[:1]]
    if back_kPa is None and any(pore_kPa):
        lines.append(sheet.fact("stress.pore", fixed(pore_kPa[0], 1)))
    return effective_stresses(sheet, *lines)
