"""The liquefaction strength curve of a series of specimens, as `series.json` holds it."""

import math
import statistics
from collections.abc import Sequence
from typing import Literal

from soilrig.analysis.checks.clauses import as_printed
from soilrig.analysis.reduction.judging.soundness import never_carried
from soilrig.analysis.results import (
    Check,
    CheckStatus,
    Number,
    Outcome,
    Result,
    Results,
    Sentence,
    Warned,
    in_words,
)
from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.methods import METHODS, Method, MethodName
from soilrig.config.methods.standard import Standard

_TYPICAL_EXPONENT = 0.2  # only to suggest a stress ratio while there is no curve
_AIMS = (20, 10, 30, 15, 7, 40)  # numbers of cycles worth testing, the most useful first


class Member(Result):
    """One specimen of a series."""

    name: str
    source: str
    checksum: str
    simulated: bool
    outcome: Outcome
    csr: Number
    effective_mean_kPa: Number
    stress_ratio: Number
    cycles: float  # applied
    failed_checks: tuple[str, ...]
    dry_density_Mg_m3: Number = None  # after consolidation
    relative_density_pct: Number = None
    b_value: Number = None  # the lowest
    static_ratio: Number = None
    max_shear_strain_pct: Number = None  # these three where a step followed the cycles
    volumetric_strain_pct: Number = None
    strength_after_kPa: Number = None


class CycleCount(Result):
    """`cycles` is None unless the criterion was `reached`, which is None if it was not measured."""

    reached: bool | None
    cycles: Number = None


class CyclicStrength(Result):
    cycles: int
    csr: float
    extrapolated: bool


class PowerLaw(Result):
    """csr = a·N^(−b) for one criterion: a double amplitude, or N_u95 if `da_pct` is None."""

    da_pct: float | None
    points: tuple[CycleCount, ...]  # one for each specimen
    a: Number = None
    b: Number = None
    r_squared: Number = None
    strengths: tuple[CyclicStrength, ...] = ()

    @property
    def counts(self) -> list[float]:
        return [point.cycles for point in self.points if point.cycles]


class Suggestion(Result):
    csr: float
    aim_cycles: int | None  # None if it is a guess, made without a curve


class StrengthSeries(Warned):
    format: Literal[1] = 1
    method: MethodName
    simulated: bool
    specimens: tuple[Member, ...]
    curves: tuple[PowerLaw, ...]
    next: Suggestion | None
    checks: tuple[Check, ...]
    warnings: tuple[Sentence, ...] = ()

    @property
    def parts(self) -> Method:
        return METHODS[self.method]

    @property
    def main_curve(self) -> PowerLaw:
        """That of the strain at which the method stops: γ_DA 7.5 % or DA 5 %."""
        return _main(self.parts.standard, self.curves)


def strength_series(tests: Sequence[Results]) -> StrengthSeries:
    if other := next((test for test in tests if test.standard.series is None), None):
        raise InputError(say("series.not_liquefaction", source=other.source, method=other.method))
    require_one_series(tests)
    standard = tests[0].standard
    members = [_member(test) for test in tests]
    found = {n.da_pct for t in tests if t.liquefaction for n in t.liquefaction.n_c if n.exact}
    criteria = [*sorted({*standard.thresholds_da_pct, *found}), None]
    curves = [_curve(da, members, [_point(test, da) for test in tests]) for da in criteria]
    main = _main(standard, curves)
    return StrengthSeries(
        method=tests[0].method,
        simulated=any(test.simulated for test in tests),
        specimens=tuple(members),
        curves=tuple(curves),
        next=_suggest(members, main),
        checks=_checks(standard, members, main),
        warnings=_warnings(tests, members, main),
    )


def _main(standard: Standard, curves: Sequence[PowerLaw]) -> PowerLaw:
    return next(curve for curve in curves if curve.da_pct == standard.stop_da_pct)


def require_one_series(tests: Sequence[Results]) -> None:
    """Different records, of one method."""
    if not tests:
        raise InputError(say("series.empty"))
    seen: dict[str, str] = {}
    for test in tests:
        if test.method != tests[0].method:
            raise InputError(
                say(
                    "series.mixed_methods",
                    source=test.source,
                    method=test.method,
                    first=tests[0].source,
                    first_method=tests[0].method,
                )
            )
        if (other := seen.get(test.checksum)) is not None:
            raise InputError(say("series.same_record", source=test.source, other=other))
        if test.checksum:
            seen[test.checksum] = test.source


def _member(test: Results) -> Member:
    found, state = test.liquefaction, test.specimen.after_consolidation
    return Member(
        name=test.specimen.name,
        source=test.source,
        checksum=test.checksum,
        simulated=test.simulated,
        outcome=found.outcome if found else "unknown",
        csr=found.csr if found else None,
        effective_mean_kPa=test.stresses.effective_mean_kPa,
        stress_ratio=test.stresses.stress_ratio,
        cycles=found.cycles if found else 0.0,
        failed_checks=tuple(check.id for check in test.failed_checks),
        static_ratio=found.static_ratio if found else None,
        max_shear_strain_pct=test.after.max_shear_strain_pct if test.after else None,
        volumetric_strain_pct=test.after.volumetric_strain_pct if test.after else None,
        strength_after_kPa=test.shears[0].tau_max_kPa if test.shears else None,
        dry_density_Mg_m3=state.dry_density_Mg_m3 if state else None,
        relative_density_pct=state.relative_density_pct if state else None,
        b_value=min((each.b for each in test.b_values if each.b is not None), default=None),
    )


def _left_out(test: Results, name: str = "") -> str | None:
    """Why its stress ratio cannot be used, if it cannot."""
    found = test.liquefaction
    irregular = any(stage.motion or stage.control == "displacement" for stage in test.stages)
    if irregular or not (found and found.csr):
        return say("series.off_curve", name=name)
    if never_carried(test):  # asked again, since an older results.json has no flaws
        return say("series.never_carried", name=name)
    flaws = [flaw for stage in test.stages for flaw in stage.flaws]
    return say("flaw.left_out", name=name, flaws=in_words(flaws)) if flaws else None


def _point(test: Results, da_pct: float | None) -> CycleCount:
    found = test.liquefaction
    if found is None or _left_out(test):
        return CycleCount(reached=None)
    cycles: float | None = found.n_u95
    measured = found.max_pore_pressure_ratio is not None
    if da_pct is not None:
        cycles = next((n.exact for n in found.n_c if n.da_pct == da_pct), None)
        measured = found.outcome != "unknown"
    if cycles:
        return CycleCount(reached=True, cycles=cycles)
    return CycleCount(reached=False if measured else None)


def _curve(da_pct: float | None, members: list[Member], points: list[CycleCount]) -> PowerLaw:
    """No curve is fitted to one stress ratio, nor one that rises with the number of cycles."""
    unfitted = PowerLaw(da_pct=da_pct, points=tuple(points))
    pairs = [(p.cycles, m.csr) for m, p in zip(members, points, strict=True) if p.cycles and m.csr]
    log_n, log_csr = [math.log(n) for n, _ in pairs], [math.log(csr) for _, csr in pairs]
    if len(set(log_n)) < 2 or max(log_csr) - min(log_csr) < 0.01:
        return unfitted
    slope, intercept = statistics.linear_regression(log_n, log_csr)
    if slope >= 0:
        return unfitted
    a, counts = math.exp(intercept), unfitted.counts
    return unfitted.updated(
        a=a,
        b=-slope,
        r_squared=statistics.correlation(log_n, log_csr) ** 2 if len(pairs) > 2 else None,
        strengths=tuple(
            CyclicStrength(
                cycles=n, csr=a * n**slope, extrapolated=not min(counts) <= n <= max(counts)
            )
            for n in (20, 15)
        ),
    )


def _suggest(members: list[Member], main: PowerLaw) -> Suggestion | None:
    """Above any stress ratio that proved too low for the cycles aimed at."""
    aim = _aim(main.counts)
    liquefied, survived = [], []
    for member, point in zip(members, main.points, strict=True):
        if member.csr and point.cycles:
            liquefied.append(member.csr * (point.cycles / aim) ** _TYPICAL_EXPONENT)
        elif member.csr and member.outcome == "not_reached" and member.cycles >= aim:
            survived.append((member.csr, member.cycles))
    least = max((1.05 * csr for csr, _ in survived), default=0.0)
    if main.a and main.b:
        return Suggestion(csr=max(main.a * aim**-main.b, least), aim_cycles=aim)
    guesses = [csr * (cycles / aim) ** _TYPICAL_EXPONENT for csr, cycles in survived]
    if liquefied:
        guesses = [statistics.geometric_mean(liquefied)]
    return Suggestion(csr=max(*guesses, least), aim_cycles=None) if guesses else None


def _aim(counts: list[float]) -> int:
    """The number of cycles farthest from those measured, once these lie on both sides of 20."""
    aims = [aim for aim in _AIMS if min([aim, *counts]) <= 20 <= max([aim, *counts])]
    return max(aims, key=lambda aim: min((abs(math.log(aim / n)) for n in counts), default=0))


def _checks(standard: Standard, members: list[Member], main: PowerLaw) -> tuple[Check, ...]:
    limits = standard.series
    assert limits is not None

    def check(name: str, limit: str, measured: float | None, good: bool, unit: str = "") -> Check:
        status: CheckStatus = "not_checked" if measured is None else "pass" if good else "fail"
        return Check(
            id=name, clause=limits.clause, limit=limit, measured=measured, status=status, unit=unit
        )

    usable, enough = sum(p.reached is not None for p in main.points), limits.min_specimens
    fewest, most = limits.cycle_range
    in_range = sum(fewest <= count <= most for count in main.counts)
    stresses = [m.effective_mean_kPa for m in members]
    tolerance = standard.pressure_tolerance.at(max(filter(None, stresses), default=0.0))

    def alike(name: str, values: list[float | None], most: float, unit: str) -> Check:
        known = [value for value in values if value is not None]
        spread = (max(known) - min(known)) / 2 if len(known) > 1 else None
        if len(known) < len(values) and (spread or 0.0) <= most:
            spread = None  # one that is unknown may differ
        return check(name, f"±{most:.3g} {unit}", spread, (spread or 0) <= as_printed(most), unit)

    densities = [m.relative_density_pct for m in members]
    density = alike("same_density", densities, limits.relative_density_points, "% Dr")
    if density.status == "not_checked":
        known = [m.dry_density_Mg_m3 for m in members if m.dry_density_Mg_m3]
        shares = [100 * each / statistics.fmean(known) for each in known]
        unknown = [None] * (len(members) - len(known))
        density = alike("same_density", [*shares, *unknown], limits.dry_density_pct, "% ρd")
    b_values = [m.b_value for m in members if m.b_value is not None]
    lowest_b = min(b_values, default=None)
    saturated = (lowest_b or 0.0) >= standard.min_b_value
    if saturated and len(b_values) < len(members):
        lowest_b = None
    return (
        check("specimen_count", f"≥ {enough}", usable, usable >= enough),
        alike("same_stress", stresses, tolerance, "kPa"),
        check("cycle_range", f"≥ {limits.min_in_range}", in_range, in_range >= limits.min_in_range),
        density,
        check("same_b_value", f"≥ {standard.min_b_value:g}", lowest_b, saturated),
    )


def _warnings(tests: Sequence[Results], members: list[Member], main: PowerLaw) -> tuple[str, ...]:
    warnings: list[str] = []
    if len({member.simulated for member in members}) > 1:
        warnings.append(say("series.mixed"))
    ratios = [member.stress_ratio for member in members if member.stress_ratio]
    if ratios and max(ratios) > 1.05 * min(ratios):
        warnings.append(say("series.stress_ratios"))
    statics = [member.static_ratio or 0.0 for member in members]
    if max(statics) - min(statics) > 0.02:
        warnings.append(say("series.static_ratios"))
    if main.a is None:
        warnings.append(say("series.no_curve"))
    for test, member, point in zip(tests, members, main.points, strict=True):
        label = member.name or member.source
        if point.reached is None:
            warnings.append(_left_out(test, label) or say("series.off_curve", name=label))
        elif member.failed_checks:
            checks = [say("join.check", name=name) for name in member.failed_checks]
            warnings.append(say("series.fails", name=label, checks=checks))
    return tuple(warnings)
