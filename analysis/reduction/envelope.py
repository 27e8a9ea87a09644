"""The strength envelope of several monotonic tests, as `series.json` then holds it."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import Literal

from soilrig.analysis.fits import Estimate, fit_envelope
from soilrig.analysis.reduction.strength_curve import (
    StrengthSeries,
    require_one_series,
    strength_series,
)
from soilrig.analysis.results import (
    Flaw,
    Number,
    Result,
    Results,
    Sentence,
    Strength,
    Warned,
    in_words,
)
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.methods import METHODS, MethodName
from soilrig.config.methods.apparatus import Apparatus

Basis = Literal["effective", "total"]
Interval = tuple[float | None, float | None, float | None]  # the value, and its two ends

_USUAL_COUNT = 3
_SHOWN_KPA = 0.05  # a smaller cohesion is printed as zero
_NARROW = 1.25  # consolidation stresses within this factor hardly tell c from φ
_SAME_STRAIN = 1.05  # chosen strains within this factor are one criterion
_LEVEL_DEG = 3.0  # an unconsolidated soil's envelope is flatter, if it is saturated
_STOPPED = ("operator", "fault", "interrupted")
# Those of a test's own warnings that put its failure point in doubt.
_DOUBTS = {f"shear.{n}" for n in ("short", "spent", "too_fast", "not_drained", "not_undrained")}


class Sheared(Result):
    """One specimen of a series."""

    name: str
    source: str
    checksum: str
    simulated: bool
    confining_kPa: Number  # σ'_r as the shear began, or the cell pressure if unconsolidated
    dry_density_Mg_m3: Number  # then
    b_value: Number  # the last
    flaws: tuple[Flaw, ...] = ()  # with any, it is left out of the envelope
    strength: Strength | None


class Circle(Result):
    centre_kPa: float
    radius_kPa: float


class Envelope(Result):
    """τ = c + σ tan φ. The ends are of 95 % intervals, and None where the points set no bound."""

    stresses: Basis
    c_kPa: Number = None
    c_low_kPa: Number = None
    c_high_kPa: Number = None
    phi_deg: Number = None
    phi_low_deg: Number = None
    phi_high_deg: Number = None
    origin_phi_deg: Number = None  # with c = 0
    origin_phi_low_deg: Number = None
    origin_phi_high_deg: Number = None
    points: int
    circles: tuple[Circle | None, ...]  # one for each specimen, and None if it is left out

    @property
    def cohesion(self) -> Interval:
        return self.c_kPa, self.c_low_kPa, self.c_high_kPa

    @property
    def friction(self) -> Interval:
        return self.phi_deg, self.phi_low_deg, self.phi_high_deg

    @property
    def origin_friction(self) -> Interval:
        return self.origin_phi_deg, self.origin_phi_low_deg, self.origin_phi_high_deg

    @property
    def negative_cohesion(self) -> bool:
        return (self.c_kPa or 0.0) <= -_SHOWN_KPA

    @property
    def prime(self) -> str:
        return "′" * (self.stresses == "effective")


class EnvelopeSeries(Warned):
    format: Literal[1] = 1
    method: MethodName
    simulated: bool
    envelope: Envelope  # by effective stress, unless more of the specimens have only total
    total_envelope: Envelope | None  # of those that were not drained
    s_u_kPa: Number  # the mean, of unconsolidated specimens
    specimens: tuple[Sheared, ...]
    warnings: tuple[Sentence, ...] = ()

    @property
    def apparatus(self) -> Apparatus:
        return METHODS[self.method].apparatuses[0]

    @property
    def envelopes(self) -> list[Envelope]:
        total = self.total_envelope
        return [self.envelope, *([total] if total and total != self.envelope else [])]

    def is_unconsolidated(self, envelope: Envelope) -> bool:
        pairs = zip(self.specimens, envelope.circles, strict=True)
        return any(c and s.strength and s.strength.drainage == "unconsolidated" for s, c in pairs)


def is_monotonic(test: Results) -> bool:
    return METHODS[test.method].programme.result_page == "strength"


def is_effective(found: Strength) -> bool:
    """Unconsolidated specimens share one effective circle, which gives no envelope."""
    return found.drainage != "unconsolidated" and found.lateral_stress_kPa is not None


def label(test: Results | Sheared) -> str:
    name = test.name if isinstance(test, Sheared) else test.specimen.name
    return name or PurePath(test.source).name


def strength_of(tests: Sequence[Results]) -> StrengthSeries | EnvelopeSeries:
    """The envelope of monotonic tests, or the strength curve of liquefaction tests."""
    return envelope_series(tests) if any(map(is_monotonic, tests)) else strength_series(tests)


def envelope_series(tests: Sequence[Results]) -> EnvelopeSeries:
    require_one_series(tests)
    members = [_member(test) for test in tests]
    # A total stress means one thing after consolidation and another without it.
    undrained = ([_total_kPa(m, d) for m in members] for d in ("undrained", "unconsolidated"))
    total, total_faults = _fitted("total", members, max(undrained, key=_count))
    main, faults = _fitted("effective", members, [_effective_kPa(m) for m in members])
    if main.points < total.points:
        main, faults, total_faults = total, total_faults, []
    found = [m.strength for m in members if m.strength and not m.flaws]
    strengths = [each.radius_kPa for each in found if each.drainage == "unconsolidated"]
    series = EnvelopeSeries(
        method=tests[0].method,
        simulated=any(test.simulated for test in tests),
        envelope=main,
        total_envelope=total if total.points else None,
        s_u_kPa=statistics.fmean(strengths) if strengths else None,
        specimens=tuple(members),
    )
    said = [*faults, *total_faults, *_of_the_fit(series), *_of_the_mixture(members)]
    said += _of_each(tests, main)
    return series.updated(warnings=tuple(dict.fromkeys(said)))


def _member(test: Results) -> Sheared:
    found, confining_kPa = test.strength, test.stresses.effective_lateral_kPa
    state = test.shears[-1].specimen if test.shears else None
    if found and found.drainage == "unconsolidated":
        confining_kPa = found.total_lateral_stress_kPa
    return Sheared(
        name=test.specimen.name,
        source=test.source,
        checksum=test.checksum,
        simulated=test.simulated,
        confining_kPa=confining_kPa if found else None,
        dry_density_Mg_m3=state.dry_density_Mg_m3 if state else None,
        b_value=test.b_values[-1].b if test.b_values else None,
        flaws=test.shears[-1].flaws if test.shears else (),
        strength=found,
    )


def _effective_kPa(member: Sheared) -> float | None:
    found = member.strength
    return found.lateral_stress_kPa if found and is_effective(found) else None


def _total_kPa(member: Sheared, drainage: str) -> float | None:
    """The lateral stress at failure, less any back pressure."""
    if (found := member.strength) is None or found.drainage != drainage:
        return None
    lateral_kPa, excess_kPa = _effective_kPa(member), found.excess_pore_pressure_kPa
    if lateral_kPa is None or excess_kPa is None:
        return member.confining_kPa
    return lateral_kPa + excess_kPa


def _count(values: Sequence[object]) -> int:
    return sum(value is not None for value in values)


def _fitted(
    stresses: Basis, members: list[Sheared], laterals: list[float | None]
) -> tuple[Envelope, list[str]]:
    """With the reason, if no line can be fitted."""
    circles: list[Circle | None] = [None] * len(members)
    points, values, faults = [], dict[str, float | None](), list[str]()
    for index, (member, lateral_kPa) in enumerate(zip(members, laterals, strict=True)):
        if (found := member.strength) and lateral_kPa is not None and not member.flaws:
            deviator_kPa = found.deviator_stress_kPa or 0.0
            points.append((lateral_kPa, deviator_kPa, found.shear_stress_kPa or 0.0))
            centre_kPa = lateral_kPa + deviator_kPa / 2
            circles[index] = Circle(centre_kPa=centre_kPa, radius_kPa=found.radius_kPa)
    lateral, deviator, shear = ([point[column] for point in points] for column in range(3))
    try:
        if fit := fit_envelope(lateral, deviator, shear_kPa=shear):
            values |= _keyed("c", "kPa", fit.c_kPa) | _keyed("phi", "deg", fit.phi_deg)
    except InputError as error:
        faults.append(at(say(f"envelope.{stresses}"), error))
    with suppress(InputError):  # a circle may well reach the origin
        if fit := fit_envelope(lateral, deviator, shear_kPa=shear, through_origin=True):
            values |= _keyed("origin_phi", "deg", fit.phi_deg)
    return Envelope(stresses=stresses, points=len(points), circles=tuple(circles), **values), faults


def _keyed(name: str, unit: str, found: Estimate) -> dict[str, float | None]:
    ends = {f"{name}_low_{unit}": found.low, f"{name}_high_{unit}": found.high}
    return {f"{name}_{unit}": found.value, **ends}


def _of_the_fit(series: EnvelopeSeries) -> Iterator[str]:
    main = series.envelope
    pairs = zip(series.specimens, main.circles, strict=True)
    stresses = [each.confining_kPa for each, circle in pairs if circle and each.confining_kPa]
    if main.phi_deg is None:
        yield say("envelope.none")
    elif main.points < _USUAL_COUNT:
        yield say("envelope.two")
    known = main.phi_deg is not None and len(stresses) == main.points
    if known and max(stresses) < _NARROW * min(stresses):
        yield say("envelope.narrow", low=min(stresses), high=max(stresses))
    for line in series.envelopes:
        if line.phi_deg is None:
            continue
        if series.is_unconsolidated(line):
            if abs(line.phi_deg) > _LEVEL_DEG:
                yield say("envelope.not_level", phi=line.phi_deg)
        elif line.phi_deg < 0:
            yield say("envelope.falls", prime=line.prime)
        elif line.negative_cohesion and line.origin_phi_deg is not None:
            yield say("envelope.negative", prime=line.prime, c=line.c_kPa, phi=line.origin_phi_deg)


def _of_the_mixture(members: list[Sheared]) -> Iterator[str]:
    found = [member.strength for member in members if member.strength]
    if len({member.simulated for member in members}) > 1:
        yield say("series.mixed")
    chosen = [abs(each.strain_pct or 0.0) for each in found if each.criterion == "strain"]
    unlike_strains = chosen and max(chosen) > _SAME_STRAIN * min(chosen)
    if len({each.criterion for each in found}) > 1 or unlike_strains:
        yield say("envelope.criteria")
    if len({(e.stress_kPa or 0.0) < 0 for e in found if e.shear_stress_kPa is None}) > 1:
        yield say("envelope.directions")
    if len({each.drainage for each in found}) > 1:
        yield say("envelope.drainages")


def _of_each(tests: Sequence[Results], main: Envelope) -> Iterator[str]:
    rising = []
    for test, circle in zip(tests, main.circles, strict=True):
        name, found = label(test), test.strength
        if found is None:
            yield say("envelope.unsheared", name=name)
            continue
        if flaws := [flaw for shear in test.shears[-1:] for flaw in shear.flaws]:
            yield say("flaw.left_out", name=name, flaws=in_words(flaws))
        elif circle is None:
            yield say("envelope.left_out", name=name)
        if test.stop_reason in _STOPPED and not found.peaked:
            yield say("envelope.stopped", name=name, strain=found.strain_pct or 0.0)
        elif found.criterion != "strain" and not found.peaked:
            strain_pct = found.strain_pct
            rising.append(say("envelope.at", name=name, strain=strain_pct) if strain_pct else name)
        yield from (at(name, w) for w in test.warnings if getattr(w, "code", "") in _DOUBTS)
        if checks := [say("join.check", name=check.id) for check in test.failed_checks]:
            yield say("series.fails", name=name, checks=checks)
    if rising:
        yield say("envelope.no_peak", names=rising)
