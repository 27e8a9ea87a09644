"""A test's main results, in a line or two above its report."""

from collections import Counter
from collections.abc import Iterable, Iterator

from nicegui import ui

from soilrig.analysis.results import Liquefaction, Results, Strength
from soilrig.analysis.rounding import significant
from soilrig.console.language import Labels
from soilrig.console.messages import sentences
from soilrig.console.shell import box


def show(t: Labels, results: Results) -> None:
    if found := results.strength:
        with box("row-of strength"):
            unpeaked = found.criterion != "strain" and not found.peaked
            criterion = t.name("choice", found.criterion)
            ui.label(t("review.no_peak" if unpeaked else "review.failure", criterion=criterion))
            _badges(_at_failure(found))
    for stage in results.stages:
        if stage.liquefaction and stage.liquefaction.n_c:
            with box("row-of"):
                ui.label(f"{t('run.stage')} {stage.stage}")
                counts = _cycles_to_liquefy(stage.liquefaction)
                _badges(counts or [t("review.no_n_c", count=stage.liquefaction.cycles)])
    with box("row-of"):
        if results.verdict:
            ui.label(t.name("verdict", results.verdict)).classes("strong")
        if liquefaction := results.liquefaction:
            ui.label(t.name("outcome", liquefaction.outcome, **results.outcome_figures))
            _badges(_cycles_to_liquefy(liquefaction))
        _badges(_of_consolidation(t, results))
        tally = Counter[str](check.status for check in results.checks)
        for status, tone in (("pass", "running"), ("fail", "offline"), ("not_checked", "waiting")):
            badge = ui.label(t(f"tally.{status}", count=tally[status])).classes("badge")
            badge.classes(f"state-{tone}" if tally[status] else "")
    for check in results.failed_checks:
        text = f"{t.name('verdict', 'fail')}: {t.name('check', check.id)}"
        ui.label(text).classes("notice error")
    if unchecked := [t.name("check", c.id) for c in results.checks if c.status == "not_checked"]:
        ui.label(f"{t('verdict.not_checked')}: {' · '.join(unchecked)}").classes("muted")
    sentences(t, results.warnings)


def _badges(texts: Iterable[str]) -> None:
    for text in texts:
        ui.label(text).classes("badge")


def _cycles_to_liquefy(found: Liquefaction) -> list[str]:
    return [f"Nc ({n.da_pct:g} %) = {n.reported:g}" for n in found.n_c if n.reported is not None]


def _at_failure(found: Strength) -> list[str]:
    stress, strain = ("q", "εa") if found.shear_stress_kPa is None else ("τ", "γ")
    figures = {
        f"{stress} = {{:z.1f}} kPa": found.stress_kPa,
        f"{strain} = {{:z.2f}} %": found.strain_pct,
        "su = {:.1f} kPa": found.s_u_kPa,
        "φ′ = {:.1f}° (c′ = 0)": None if found.drainage == "unconsolidated" else found.phi_deg,
    }
    moduli = {"E₅₀": found.E50_MPa, "G₅₀": found.G50_MPa}
    return [
        *(form.format(value) for form, value in figures.items() if value is not None),
        *(f"{symbol} = {significant(x, 3)} MPa" for symbol, x in moduli.items() if x),
    ]


def _of_consolidation(t: Labels, results: Results) -> Iterator[str]:
    if (k0 := results.consolidation and results.consolidation.k0) and k0.ratio:
        yield f"K₀ = {k0.ratio:.3f}"
    if (state := results.specimen.after_consolidation) and state.dry_density_Mg_m3:
        yield t("review.density", density=significant(state.dry_density_Mg_m3, 4))
