"""What a plan will do: its steps beside the form, and the summary to read before it starts."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import PurePath

from nicegui import run, ui

from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.config.shear_rate import FASTEST_PCT_PER_MIN
from soilrig.config.simulator.soils import SOILS
from soilrig.console import archive
from soilrig.console.bench.practice import is_practice
from soilrig.console.draft import FINDINGS, Draft
from soilrig.console.entries import as_typed
from soilrig.console.language import Labels, clock
from soilrig.console.messages import sentences
from soilrig.console.names import key_of
from soilrig.console.shell import Visit, box, facts, simulated_badge
from soilrig.console.steps import in_words
from soilrig.control.preflight import Preflight
from soilrig.control.procedures.staged import stage_strains_pct
from soilrig.running.storage import storage_warning

_MOST_LISTED = 200  # they are drawn again at each keystroke


def steps(t: Labels, plan: Plan, checked: Preflight) -> None:
    with box("steps"):
        details = zip(checked.steps, _details(t, plan, checked), strict=True)
        for number, (step, detail) in enumerate(islice(details, _MOST_LISTED), 1):
            ui.label(str(number)).classes("muted")
            ui.label(t.name("step", step.name))
            ui.label(detail).classes("muted")
            ui.label(clock(step.duration_s) + " +" * step.drains).classes("number")
    if (more := len(checked.steps) - _MOST_LISTED) > 0:
        ui.label(t("prepare.more_steps", count=more)).classes("muted")
    with box("row-of total"):
        ui.label(t("prepare.duration")).classes("grow")
        ui.label(_duration(checked)).classes("value")
    may_end_early = plan.max_cycles and not plan.loading.motion
    ui.label(t("prepare.longest" if may_end_early else "prepare.estimate")).classes("muted")
    if any(step.drains for step in checked.steps):
        ui.label(t("prepare.drains")).classes(
            "notice warning" if plan.specimen.cohesive else "muted"
        )
    sentences(t, checked.abilities, "muted")
    sentences(t, (*checked.warnings, *checked.notes))


def _duration(checked: Preflight) -> str:
    return clock(checked.duration_s) + " +" * any(step.drains for step in checked.steps)


def _details(t: Labels, plan: Plan, checked: Preflight) -> Iterator[str]:
    strains = iter(stage_strains_pct(plan))
    for step in checked.steps:
        strain_pct = next(strains) if step.name == "stage" else None
        unusual = step.name == "liquefaction" and plan.beyond_standard
        if step.place or step.name == "valve":  # only a plan's own steps have a place
            yield "\n".join(in_words(t, step.model))
        elif unusual or (step.name in ("shear", "confinement") and plan.monotonic):
            yield t.message(step.description)
        else:
            yield t.name("detail", step.name, otherwise="", plan=plan, strain_pct=strain_pct)


async def ask_to_start(
    visit: Visit, draft: Draft, rig_file: str, plan: Plan, rig: Rig, checked: Preflight
) -> None:
    t, workspace = visit.t.for_cases(draft.cases), visit.workspace
    simulated = rig.specimen_in_process or await run.io_bound(is_practice, rig_file)
    repeated = await run.io_bound(lambda: list(archive.repeats(workspace, plan)))
    unsafe = storage_warning(workspace.folder / "runs")

    async def start(real_outputs: bool) -> None:
        realtime = rig.in_process and speed.value
        chosen = soil.value if simulated and soil.value else None
        begin = partial(workspace.start_test, real_outputs=real_outputs)
        folder = await run.io_bound(begin, draft, rig_file, realtime, chosen)
        ui.navigate.to(f"/run?id={key_of(folder)}")

    with visit.dialog("start", "broad"):
        with box("row-of"):
            ui.label(f"{t.name('method', plan.method)} · {rig.name}").classes("strong")
            simulated_badge(t, rig.simulated)
        with box("column-of scrolls"):
            sentences(t, (*repeated, *checked.warnings, *checked.notes, unsafe))
            with box("thirds"):
                for table, rows in summary(t, plan, checked).items():
                    with box("column-of"):
                        ui.label(t(f"table.{table}")).classes("strong")
                        facts(rows)
            _programme(t, plan)
        with box("row-of") as simulation:
            soils = {"": t("start.rigs_soil")} | {name: t.name("soil", name) for name in SOILS}
            soil = ui.select(soils, label=t("start.soil"), value=workspace.soil).classes("wide")
            speed = ui.radio({True: t("start.realtime"), False: t("start.fast")}, value=True)
            speed.props("inline dense").set_visibility(rig.in_process)
        simulation.set_visibility(bool(simulated))
        visit.button(
            t("start.confirm"),
            visit.closing(partial(visit.minding_real_outputs, rig, start)),
            main=True,
        )


def _programme(t: Labels, plan: Plan) -> None:
    if plan.steps:
        ui.label(t("table.steps")).classes("strong")
        with box("steps"):
            for number, step in enumerate(plan.steps, 1):
                ui.label(str(number)).classes("muted")
                ui.label(t.name("step", step.type))
                ui.label(" · ".join(in_words(t, step))).classes("detail")


def summary(t: Labels, plan: Plan, checked: Preflight) -> dict[str, list[tuple[str, str]]]:
    """By table, as it will really be done."""

    def given(*places: str) -> Iterator[tuple[str, str]]:
        for place in places:
            table, key = place.split(".")
            value = getattr(getattr(plan, table), key, None)
            if value not in (None, ""):
                text = PurePath(value).name if key == "motion" else as_typed(value)
                choice = key in ("state", "control", "waveform", "drainage", "failure")
                yield t.label(place), t.name("choice", text) if choice else text

    sizes = (f"specimen.{key}" for key in plan.apparatus.dimensions)
    own = ("specimen.state", "specimen.sample", "specimen.depth_m", *FINDINGS)
    names, stresses = [step.name for step in checked.steps], plan.consolidation
    before = (step for step in checked.steps if "type" not in dict(step.model))
    lateral = [(t("consolidation.lateral_stress_kPa"), t("start.k0"))] if stresses.k0 else []
    axial = [] if plan.unconsolidated else [(t("start.axial"), f"{stresses.axial_stress_kPa:.4g}")]
    return {
        "specimen": [(t("specimen.name"), plan.specimen.name or "–"), *given(*sizes, *own)],
        "consolidation": [
            *given("consolidation.lateral_stress_kPa"),
            *lateral,
            *axial,
            *given("consolidation.back_pressure_kPa"),
            (t("start.before"), " → ".join(t.name("step", step.name) for step in before)),
        ],
        "loading": [
            *given(*(f"loading.{key}" for key in _loading_keys(plan))),
            *_extent(t, plan, names),
            (t("prepare.duration"), _duration(checked)),
        ],
    }


def _loading_keys(plan: Plan) -> list[str]:
    loading = plan.loading
    wave = ["motion", "time_stretch"] if loading.motion else ["waveform", "frequency_Hz"]
    keys = ["control", *wave, "drainage", "csr", "strain_pct"]
    keys += ["last_strain_pct", "drop_from_peak_pct"] if plan.monotonic else []
    keys += ["failure", "failure_strain_pct", "rate_pct_per_min"]
    keys += ["static_ratio"] if loading.static_ratio else []
    return [key for key in keys if key in plan.programme.offered_keys]


def _extent(t: Labels, plan: Plan, names: list[str]) -> Iterator[tuple[str, str]]:
    if plan.monotonic and not plan.loading.rate_pct_per_min:
        fastest = FASTEST_PCT_PER_MIN[str(plan.loading.drainage)]
        yield t("loading.rate_pct_per_min"), t("start.suggested_rate", fastest=fastest)
    if plan.filter_strips:
        yield t("filter_strips.covered_pct"), f"{plan.filter_strips.covered_pct:g}"
    if "stage" in names:
        strains, cycles = stage_strains_pct(plan), plan.loading.cycles
        yield t("start.stages"), t("start.of_cycles", stages=len(strains), cycles=cycles)
        yield t("loading.first_strain_pct"), f"{strains[0]:.3g}"
        asked = plan.loading.last_strain_pct
        yield t("loading.last_strain_pct"), t("start.doubled", real=strains[-1], asked=asked)
    if plan.stress_amplitude_kPa:
        yield t("start.amplitude"), f"±{plan.stress_amplitude_kPa:.3g}"
    if plan.stop_da_pct and not plan.loading.strain_pct:
        yield t("loading.stop_da_pct"), f"{plan.stop_da_pct:g}"
    if plan.stop_strain_pct:
        yield t("loading.stop_strain_pct"), f"{plan.stop_strain_pct:g}"
    if "liquefaction" in names and plan.max_cycles and not plan.loading.motion:
        yield t("loading.max_cycles"), str(plan.max_cycles)
    if plan.after:
        yield t("table.after"), t.name("choice", plan.after.step)
    if plan.steps:
        yield t("table.steps"), t("start.step_count", count=len(plan.all_steps))
