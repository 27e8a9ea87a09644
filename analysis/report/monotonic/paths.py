"""The report's items on `path` steps. Thousands of them take no more room than a few."""

from collections.abc import Iterator

import numpy as np

from soilrig.analysis.recording import Columns
from soilrig.analysis.reduction.monotonic.paths import state_columns, worst_distances
from soilrig.analysis.report.charts import ORANGE, Panel, Plot, Stack
from soilrig.analysis.report.document import Block, Cell, Fact, facts, table
from soilrig.analysis.report.sheet import Sheet, fixed
from soilrig.analysis.results import PathResult
from soilrig.analysis.signal.slices import span
from soilrig.config.events import PHASES

_MOST_LISTED = 12
_MOVED_KPA, _MOVED_PCT = 2.0, 0.005  # what changes by less is not plotted
_LABELS = {
    "mean_stress_kPa": "mean_stress",
    "deviator_stress_kPa": "axial.stress",
    "shear_stress_kPa": "torsion.stress",
    "axial_strain_pct": "axial.strain",
    "shear_strain_pct": "torsion.strain",
    "volumetric_strain_pct": "volumetric",
}


def headline(sheet: Sheet) -> list[Fact]:
    if not (done := sheet.results.paths):
        return []
    stresses = [abs(x) for name, x in worst_distances(done).items() if name.endswith("_kPa")]
    worst = [sheet.fact("path.worst_stress", fixed(max(stresses), 2))] if stresses else []
    return [sheet.fact("path.count", f"{len(done):,}"), *worst]


def paths(sheet: Sheet) -> Iterator[Block]:
    words, done = sheet.words, sheet.results.paths
    if len(done) > _MOST_LISTED:
        yield words.note("path.many", "plain", count=f"{len(done):,}")
        worst = worst_distances(done).items()
        yield facts(*((_name(sheet, name), _shown(name, x)) for name, x in worst))
    elif done:
        header = words.each(
            "path", "step", "ended", "quantity", "start", "goal", "reached", "worst"
        )
        yield table(header, [line for path in done for line in _lines(sheet, path)], "rww")
    if done:
        yield words.note("path.distance")
    yield from _figures(sheet)


def _name(sheet: Sheet, name: str) -> str:
    return sheet.words(f"state_name.{name}").replace("kPa", "kN/m²")


def _shown(name: str, value: float | None) -> str:
    return fixed(value, 4 if name.endswith("_pct") else 2)


def _lines(sheet: Sheet, path: PathResult) -> Iterator[list[Cell | str]]:
    words = sheet.words
    ended = words.term("path_end", path.end_reason)
    if path.ended_by:
        ended = words("path.until", name=sheet.state_name(path.ended_by)[0])
    tone = Cell(ended) if path.end_reason in ("completed", "until") else Cell(ended, "bad")
    when = words("path.when", start=fixed(path.start_s, 0), end=fixed(path.end_s, 0))
    if path.drained is not None:
        when += words("page.comma") + words(f"loading.{'drained' if path.drained else 'undrained'}")
    shown = Cell(sheet.marked(when, path), "bad" if path.flaws else "plain")
    names = [n for n in path.start if sheet.plan.torsional or n != "shear_stress_kPa"]
    for index, name in enumerate(names):
        values = (ends.get(name) for ends in (path.start, path.goal, path.reached, path.worst))
        about: list[Cell | str] = [tone, shown, ""]
        step = "" if index else str(path.step)
        yield [step, about[min(index, 2)], _name(sheet, name), *(_shown(name, x) for x in values)]


def _figures(sheet: Sheet) -> Iterator[Block]:
    """From the first path to the last, with whatever was done between them."""
    columns = sheet.recording.columns
    (on,) = np.nonzero(columns.get("phase", np.zeros(1)) == PHASES.index("path"))
    if len(on) < 2:
        return
    start_s, end_s = columns["time_s"][on[[0, -1]]]
    state = state_columns(sheet.recording, sheet.results, start_s, end_s)
    # Means hide the noise of the quick parts, and are short enough to show the briefest paths.
    taken_s = np.median([path.end_s - path.start_s for path in sheet.results.paths] or [end_s])
    firsts = np.flatnonzero(np.diff(state["time_s"] // min(0.5, taken_s / 5 or 0.5), prepend=-1))
    counts, names = (
        np.diff(firsts, append=len(state["time_s"])),
        state.keys() & {*_LABELS, "time_s"},
    )
    state = {name: np.add.reduceat(state[name], firsts) / counts for name in names}

    def moved(name: str) -> bool:
        least = _MOVED_PCT if name.endswith("_pct") else _MOVED_KPA
        return name in state and span(state[name]) > least

    q, tau, mean = "deviator_stress_kPa", "shear_stress_kPa", "mean_stress_kPa"
    stresses = [(mean, q)] if moved(q) or not moved(tau) else []
    stresses += [(mean, tau), *[(q, tau)] * moved(q)] if moved(tau) else []
    strains = [("axial_strain_pct", q), ("shear_strain_pct", tau)]
    strains = [pair for pair in strains if any(map(moved, pair))]
    if moved("volumetric_strain_pct") and (moved(mean) or strains):
        strains.append((mean if moved(mean) else strains[0][0], "volumetric_strain_pct"))
    for key, pairs in (("path.stresses", stresses), ("path.strains", strains)):
        if stacks := [_stack(sheet, state, *pair) for pair in pairs if {*pair} <= state.keys()]:
            yield sheet.charts.figure(sheet.words(key), 60, *stacks)


def _stack(sheet: Sheet, state: Columns, across: str, up: str) -> Stack:
    label, done, time_s = sheet.charts.label, sheet.results.paths, state["time_s"]
    traces = [Plot(state[across], state[up], path=True, limit=2500)]
    if 0 < len(done) <= _MOST_LISTED:
        ends = time_s.searchsorted([path.end_s for path in done]).clip(1, len(time_s)) - 1
        traces.append(Plot(state[across][ends], state[up][ends], "", "o", ORANGE, hollow=True))
    least_span = 5 * _MOVED_KPA if up.endswith("_kPa") else 0.0
    panel = Panel(label(_LABELS[up]), traces, least_span=least_span)
    return Stack(label(_LABELS[across]), [panel], from_zero=across == "mean_stress_kPa")
