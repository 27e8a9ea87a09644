"""A test's results in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from soilrig.analysis.reduction.monotonic.paths import worst_distances
from soilrig.analysis.results import Check, Cycle, Liquefaction, Results, Strength, left_out
from soilrig.analysis.rounding import significant
from soilrig.config.catalogue import known, terminal_language
from soilrig.config.messages import local, say
from soilrig.output import term

# The Japanese Windows code page lacks these.
_PLAIN = str.maketrans({"≤": "<=", "≥": ">=", "–": "-", "≈": "~", "—": "-", "²": "2"})
_FAILURES = {
    "peak": say("summary.at_peak"),
    "peak_none": say("summary.at_greatest"),
    "stress-ratio": say("summary.at_peak_ratio"),
    "stress-ratio_none": say("summary.at_greatest_ratio"),
    "strain": say("summary.at_chosen_strain"),
}
_STYLES = {"pass": "green", "fail": "bold red"}


def print_summary(results: Results) -> None:
    console = Console(highlight=False)
    parts = (
        results.specimen.name,
        known(results.standard.title, terminal_language()),
        "SIMULATED" if results.simulated else "",
        _ending(results),
    )
    console.print(Text(" | ".join(filter(None, parts)), "bold"))
    if results.rows:
        _line(console, say("summary.rows", read=results.rows.read, total=results.rows.total))
    if (found := results.liquefaction) and results.stages and (motion := results.stages[0].motion):
        amplitude, csr = _number(found.amplitude_kPa), _number(found.csr)
        strain = _number(found.max_strain_pct)
        text = say("summary.motion", name=motion.name, amplitude=amplitude, csr=csr, strain=strain)
        _line(console, text)
        _print_peak_error(console, found)
    elif results.liquefaction and results.stages:
        _print_liquefaction(console, results.liquefaction)
    elif results.stages:
        console.print(_stages(results))
        for note in left_out(results.stages):
            _line(console, say("flaw.starred", text=note), "yellow")
    _print_loadings(console, results)
    if k0 := results.consolidation and results.consolidation.k0:
        ratio, slope, strain = map(_number, (k0.ratio, k0.slope, k0.max_radial_strain_pct))
        _line(console, say("summary.k0", ratio=ratio, slope=slope, strain=strain))
    if results.paths:
        worst = [f"{n} {_number(x, 2)}" for n, x in worst_distances(results.paths).items() if x]
        _line(console, say("summary.paths", count=len(results.paths), worst=worst))
    if results.strength:
        _print_strength(console, results.strength)
    for shear in () if results.strength else results.shears:
        strength = say("summary.strength", kPa=_number(shear.tau_max_kPa))
        if shear.strain_at_max_pct:
            strength = say("summary.at_strain", text=strength, pct=_number(shear.strain_at_max_pct))
        _line(console, strength if shear.peaked else say("summary.rising", text=strength))
    if (after := results.after) and after.volumetric_strain_pct is not None:
        volume = _number(after.volumetric_strain_pct)
        shear_pct = _number(after.max_shear_strain_pct)
        _line(console, say("summary.reconsolidated", volume=volume, shear=shear_pct))
    if hardin := results.hardin:
        modulus, strain = _number(hardin.G_max_MPa), _number(hardin.reference_strain_pct)
        _line(console, say("summary.hardin", modulus=modulus, strain=strain))
    _print_checks(console, results)
    if results.missing:
        names = [term(f"missing.{name}", spelled=True) for name in results.missing]
        _line(console, say("summary.missing", names=names), "dim")
    if results.verdict:
        verdict = term(f"verdict.{results.verdict}", spelled=True)
        _line(console, say("summary.verdict", verdict=verdict), "bold")
    for warning in results.warnings:
        console.print(Text(local(say("terminal.warning", text=warning)), "yellow"), soft_wrap=True)


def _ending(results: Results) -> str:
    if results.fell_short and results.ending in (None, "fell_short"):
        return _word("fell_short")
    ending = results.ending and say("summary.stop_reason", reason=term(f"stop.{results.ending}"))
    return local(ending or "")


def _line(console: Console, message: str, style: str = "") -> None:
    console.print(Text(local(message), style))


def _word(key: str) -> str:
    return local(say(f"summary.{key}"))


def _number(value: float | None, digits: int = 3) -> str:
    return "-" if value is None else significant(value, digits)


def _table(*headings: str) -> Table:
    return Table(*(Column(each, justify="right") for each in headings), box=box.SIMPLE_HEAD)


def _stages(results: Results) -> Table:
    axial = any(cycle.E_eq_MPa for stage in results.stages for cycle in stage.cycles)
    names = ("σ_d kPa", "ε_SA %", "E_eq MPa") if axial else ("τ_d kPa", "γ_SA %", "G_eq MPa")
    gauged = any(stage.gauge for stage in results.stages)
    table = _table(_word("stage"), _word("cycle"), *names, "h %", *[_word("gauge")] * gauged)
    if mixed := len({stage.control for stage in results.stages}) > 1:
        table.add_column(_word("control"))
    for stage in results.stages:
        shown = {cycle.cycle: cycle for cycle in (stage.cycle(5), stage.representative) if cycle}
        gauge = [term(f"gauge.{stage.gauge}")] * gauged
        control = [term(f"choice.{stage.control}") if stage.control else "-"] * mixed
        number, style = (f"{stage.stage}*", "yellow") if stage.flaws else (str(stage.stage), "")
        for cycle in shown.values():
            table.add_row(number, str(cycle.cycle), *_cycle(cycle), *gauge, *control, style=style)
    return table


def _cycle(cycle: Cycle) -> list[str]:
    values = (cycle.amplitude_kPa, cycle.strain_pct, cycle.modulus_MPa)
    return [*(_number(value, cycle.G_digits) for value in values), cycle.damping_text() or "-"]


def _print_loadings(console: Console, results: Results) -> None:
    """Those of a custom programme that met any criterion, or were reconsolidated."""
    for stage in results.stages:
        found, settled_pct = stage.liquefaction, stage.reconsolidation_strain_pct
        if found and (found.met_any or settled_pct is not None):
            counts = [f"{n.da_pct:g} %: {n.reported or _word('never')}" for n in found.n_c]
            csr, n_u95 = _number(found.csr), found.n_u95 or _word("never")
            text = say("summary.loading", stage=stage.stage, csr=csr, counts=counts, n_u95=n_u95)
            if settled_pct is not None:
                text = say("summary.settled", text=text, volume=_number(settled_pct))
            _line(console, text)


def _print_strength(console: Console, found: Strength) -> None:
    symbol = "q" if found.shear_stress_kPa is None else "τ"
    stress = f"{symbol} = {_number(found.stress_kPa, 4)} kPa"
    if found.strain_pct is not None:
        stress = say("summary.at_strain", text=stress, pct=_number(found.strain_pct))
    _line(console, say("summary.failure", criterion=_FAILURES[found.wording], stress=stress))
    values = {
        "σ'_r = {} kPa": found.lateral_stress_kPa,
        "σ_r = {} kPa": found.total_lateral_stress_kPa if found.phi_deg is None else None,
        "φ' = {}°": found.phi_deg,
        "s_u = {} kPa": found.s_u_kPa,
        "Δu = {} kPa": found.excess_pore_pressure_kPa if found.s_u_kPa else None,
        "A_f = {}": found.A_f,
        "ε_v = {} %": None if found.s_u_kPa else found.volumetric_strain_pct,
        "E50 = {} MPa": found.E50_MPa,
        "G50 = {} MPa": found.G50_MPa,
    }
    _line(
        console, ", ".join(text.format(_number(x)) for text, x in values.items() if x is not None)
    )
    if rate := found.rate_pct_per_min:
        text = say("summary.rate", rate=_number(rate, 2))
        if suggested := found.suggested_rate_pct_per_min:
            text = say("summary.suggested", text=text, rate=_number(suggested, 2))
        _line(console, text)


def _print_peak_error(console: Console, found: Liquefaction) -> None:
    if found.peak_error_pct is not None:
        worst, to_stop = _number(found.peak_error_pct, 2), _number(found.peak_error_to_stop_pct, 2)
        _line(console, say("summary.peak_error", worst=worst, to_stop=to_stop))


def _print_liquefaction(console: Console, found: Liquefaction) -> None:
    _line(console, say("summary.cycles", outcome=_word(found.outcome), cycles=found.cycles))
    unknown = found.max_pore_pressure_ratio is None
    n_u95 = found.n_u95 or _word("not_known" if unknown else "never")
    amplitude, csr, ratio = map(_number, (found.amplitude_kPa, found.csr, found.load_ratio))
    _line(console, say("summary.amplitude", amplitude=amplitude, csr=csr, ratio=ratio, n_u95=n_u95))
    _print_peak_error(console, found)
    if found.n_peak:
        peak, residual = (
            [f"{n.strain_pct:g} %: {n.reported or _word('never')}" for n in counts]
            for counts in (found.n_peak, found.n_residual)
        )
        static = _number(found.static_ratio)
        _line(console, say("summary.static", ratio=static, peak=peak, residual=residual))
    if found.outcome == "unknown":
        return
    table = _table("DA %", "N_c", _word("unrounded"))
    for row in found.n_c:
        counts = (f"{row.reported:g}", f"{row.exact:.2f}") if row.exact else (_word("never"), "")
        table.add_row(f"{row.da_pct:g}", *counts)
    console.print(table)


def _print_checks(console: Console, results: Results) -> None:
    names = (Column(_word(key), no_wrap=True) for key in ("clause", "check"))
    headings = [*names, Column(_word("limit")), Column(_word("measured")), Column("")]
    table = Table(*headings, box=box.SIMPLE_HEAD, collapse_padding=True)
    unchecked = [term(f"check.{c.id}") for c in results.checks if c.status == "not_checked"]
    for check in results.checks:
        if check.status != "not_checked":
            cells = (check.clause, term(f"check.{check.id}"), check.limit, _measured(check))
            status = Text(term(f"verdict.{check.status}"), _STYLES[check.status])
            if check.id == "scope":
                status = Text(term("verdict.outside"), "yellow")
            table.add_row(*(Text(cell.translate(_PLAIN)) for cell in cells), status)
    if table.rows:
        console.print(table)
    if unchecked:
        _line(console, say("summary.unchecked", names=unchecked), "dim")
    for name, reason in results.departures.items():
        _line(console, say("preflight.declared", name=name, why=reason))


def _measured(check: Check) -> str:
    value = check.measured
    return f"{f'{value:.3g}' if isinstance(value, float) else value} {check.unit}".strip()
