"""What a simulated specimen truly had, and how far each reported number is from it."""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.pore_water import most_excess_kPa
from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.liquefaction import averaged_cycles, cycles_to
from soilrig.analysis.results import (
    LARGE_PEAK,
    Cycle,
    Liquefaction,
    Results,
    ShearResult,
    Span,
    Stage,
    Strength,
)
from soilrig.config.plan import Plan
from soilrig.control.loop import Loop
from soilrig.simulators.plant import CHANNELS, Plant

# What is promised on an ordinary rig, beyond a number's own stated uncertainty.
PEAK_PCT, MODULUS_PCT, DAMPING_POINTS = 2.0, 1.0, 0.3
_DAMPING_PCT = 3.0  # of a large h, whose loop is not quite closed
_COUNT, _COUNT_PCT = 0.25, 2.0  # N_c is reported to half a cycle
_STRENGTH_PCT, _STRENGTH_KPA = 2.0, 1.0
_UNSEEN = 1.5  # of the excess that counts as drained: more than a transducer's error explains
_KEPT = ("loading", "shear")
_ZERO_S, _BEFORE_TICKS = 0.1, 200  # before loading, as in the reduction
_CELL, _ROTATION = map(CHANNELS.index, ("cell_pressure", "rotation"))
_OF_STAGES = ("doubt.cycles", "result.gaps", "result.bedding", "result.noisy")  # warnings
_OF_DRAINAGE = ("result.slow_line",)
# A failure of one of these says that the rig's numbers are not to be trusted.
_OF_MEASURING = {
    *("samples_per_cycle", "load_resolution", "displacement_resolution", "piston_friction"),
    *("torque_drift", "torque_hysteresis", "rig_compliance", "channel_delay"),
    *("rotation_drift", "rotation_hysteresis"),
}


class TrueRows(NamedTuple):
    time_s: Floats
    load: Floats  # N·m or N
    position: Floats  # rad or mm, of the specimen itself
    stress_kPa: Floats  # τ or q, that the soil alone carries
    mean_kPa: Floats  # effective
    excess_kPa: Floats


class Truth:
    """Watches every tick, and keeps those of the loadings alone."""

    def __init__(self, plan: Plan, plant: Plant) -> None:
        self._plant, self._torsional = plant, plan.torsional
        self._kept = array("d")
        self._waiting: deque[tuple[float, ...]] = deque(maxlen=_BEFORE_TICKS)
        self.axial_kPa = 0.0  # the axial stress's worst error, while it was held
        self.duration_s = 0.0

    def watch(self, loop: Loop) -> None:
        specimen, true = self._plant.specimen, self._plant.state()
        if (target := loop.axial.load_target) is not None:
            error_kPa = true[_CELL] - loop.setpoints.cell_kPa
            error_kPa += (specimen.force_N - target) * loop.kPa_per_N
            self.axial_kPa = max(self.axial_kPa, abs(error_kPa))
        loaded = (specimen.force_N, specimen.shortening_mm, specimen.deviator_kPa)
        if self._torsional:
            loaded = (specimen.torque_Nm, true[_ROTATION], specimen.shear_kPa)
        excess_kPa = specimen.pore_kPa - self._plant.regulators["back"].kPa
        self.duration_s = loop.time_s
        self._waiting.append((loop.time_s, *loaded, specimen.mean_kPa, excess_kPa))
        while loop.phase in _KEPT and self._waiting:
            self._kept.extend(self._waiting.popleft())

    @cached_property
    def _rows(self) -> Floats:
        return np.array(self._kept).reshape(-1, len(TrueRows._fields)).T

    def between(self, start_s: float, end_s: float) -> TrueRows:
        """Once the run is over. It has one row at least."""
        time_s = self._rows[0]
        start, stop = time_s.searchsorted([start_s - 1e-6, end_s + 2e-3])
        start = min(start, len(time_s) - 1)
        return TrueRows(*self._rows[:, start : max(stop, start + 1)])

    def before(self, span: Span) -> TrueRows:
        return self.between(span.start_s - _ZERO_S, span.start_s)

    def loop_of(
        self, plan: Plan, stage: Stage, start_s: float, end_s: float
    ) -> tuple[Floats, Floats]:
        """Stress in kPa and strain in percent, from the state just before the stage."""
        assert stage.specimen
        factors = geometry.loading_factors(plan, stage.specimen.size)
        rows, zero = self.between(start_s, end_s), self.before(stage)
        return (
            (rows.load - zero.load.mean()) * factors.stress_kPa,
            (rows.position - zero.position.mean()) * factors.strain_pct,
        )

    def of_a_cycle(self, plan: Plan, stage: Stage, cycle: Cycle) -> tuple[float, float]:
        """The secant modulus in MPa and the damping in %.

        The standard's loop ends where the load rises through zero, which may be well before the
        wave's cycle does.
        """
        start_s, end_s = cycle.start_s, cycle.end_s
        stress_kPa, strain_pct = self.loop_of(plan, stage, start_s, end_s)
        stress, strain = float(np.ptp(stress_kPa)) / 2, float(np.ptp(strain_pct)) / 2
        if not (stress and strain):
            return math.nan, math.nan
        ends_s = []
        for time_s in (start_s, end_s):
            since_s = max(stage.start_s, time_s - (end_s - start_s) / 2)
            (below,) = (self.loop_of(plan, stage, since_s, time_s)[0] < 0).nonzero()
            ends_s.append(self.between(since_s, time_s).time_s[below[-1]] if len(below) else time_s)
        closed_kPa, closed_pct = (np.r_[v, v[0]] for v in self.loop_of(plan, stage, *ends_s))
        area = float(np.trapezoid(closed_kPa, closed_pct))
        return stress / strain / 10, 100 * area / (math.tau * stress * strain)


@dataclass(frozen=True)
class Comparison:
    """A reported number beside its true value."""

    name: str
    stage: int | None
    reported: float
    true: float
    promised: float  # the error that is allowed
    uncertainty: float = 0.0  # as the results state it
    warned: bool = False

    @property
    def error(self) -> float:
        return self.reported - self.true

    @property
    def is_silently_wrong(self) -> bool:
        return not self.warned and abs(self.error) > self.promised + self.uncertainty

    def __str__(self) -> str:
        where = f"stage {self.stage}, " if self.stage else ""
        doubt = f" ± {self.uncertainty:.2g}" if self.uncertainty else ""
        return f"{where}{self.name}: {self.reported:.4g}{doubt} reported, truly {self.true:.4g}"


def figures(plan: Plan, results: Results, truth: Truth) -> Iterator[Comparison]:
    """Each headline number of the results."""
    of_rig = any(c.status == "fail" and c.id in _OF_MEASURING for c in results.checks)
    for stage in results.stages:
        doubted = _warned_of(results, stage, _OF_STAGES)
        held = _OfAStage(plan, stage, truth, of_rig or doubted or bool(stage.flaws))
        yield from held.drainage(bool(stage.flaws) or _warned_of(results, stage, _OF_DRAINAGE))
        if stage.motion:
            yield from held.peaks()
        elif found := results.liquefaction:
            yield from held.stress_ratio(found)
            cut = any(getattr(w, "code", "") == "result.cut_short" for w in results.warnings)
            yield from () if cut else held.counts(found)
        else:
            yield from held.stiffness()
            yield from held.counts(stage.liquefaction) if stage.liquefaction else ()
    for shear in results.shears:
        yield _strength(plan, shear, results.strength, truth)


def _warned_of(results: Results, stage: Stage, codes: tuple[str, ...]) -> bool:
    return any(
        getattr(warning, "code", "") in codes
        and stage.stage in np.atleast_1d(getattr(warning, "params", {})["stage"])
        for warning in results.warnings
    )


class _OfAStage:
    def __init__(self, plan: Plan, stage: Stage, truth: Truth, warned: bool) -> None:
        self._plan, self._stage, self._truth, self._warned = plan, stage, truth, warned
        self._mean_kPa = float(truth.before(stage).mean_kPa.mean())

    def _figure(
        self, name: str, reported: float, true: float, promised: float, doubt: float | None = None
    ) -> Comparison:
        return Comparison(
            name, self._stage.stage, reported, true, promised, doubt or 0.0, self._warned
        )

    def _loop(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        return self._truth.loop_of(self._plan, self._stage, start_s, end_s)

    def _tips(self) -> tuple[Floats, Floats]:
        """The stress and the strain at each half cycle's extreme."""
        halves, tips = self._stage.half_cycles, []
        first = 1 if (halves[0].stress_kPa or 1.0) > 0 else -1
        for index, half in enumerate(halves):
            extreme = np.max if first * (-1) ** index > 0 else np.min
            tips.append([extreme(values) for values in self._loop(half.start_s, half.end_s)])
        stress_kPa, strain_pct = np.array(tips).T
        return stress_kPa, strain_pct

    def drainage(self, warned: bool) -> Iterator[Comparison]:
        stage = self._stage
        if stage.drained and self._plan.specimen.state == "saturated":
            true = float(abs(self._truth.between(stage.start_s, stage.end_s).excess_kPa).max())
            most_kPa = _UNSEEN * most_excess_kPa(self._mean_kPa)
            yield Comparison(
                "Δu when drained (kPa)", stage.stage, 0.0, true, most_kPa, warned=warned
            )

    def stiffness(self) -> Iterator[Comparison]:
        stage = self._stage
        cycles = {c.cycle: c for c in (stage.cycle(5), stage.representative) if c}
        for cycle in () if stage.one_way else cycles.values():
            true_MPa, true_pct = self._truth.of_a_cycle(self._plan, stage, cycle)
            if cycle.modulus_MPa:
                name = f"{'E' if cycle.E_eq_MPa else 'G'} of cycle {cycle.cycle} (MPa)"
                most = (MODULUS_PCT + self._resized_pct(cycle)) / 100 * true_MPa
                doubt = cycle.modulus_uncertainty_MPa
                yield self._figure(name, cycle.modulus_MPa, true_MPa, most, doubt)
            if cycle.h_pct is not None:
                name, most = f"h of cycle {cycle.cycle} (%)", _DAMPING_PCT / 100 * true_pct
                most = max(most, DAMPING_POINTS)
                yield self._figure(name, cycle.h_pct, true_pct, most, cycle.h_uncertainty_pct)

    def _resized_pct(self, cycle: Cycle) -> float:
        """The truth is on the stage's first size, which a programme's results do not keep."""
        if self._plan.torsional or not self._plan.standard.follows_height:
            return 0.0
        return float(abs(self._loop(cycle.start_s, cycle.end_s)[1]).max())

    def stress_ratio(self, found: Liquefaction) -> Iterator[Comparison]:
        plan, stage, sizes = self._plan, self._stage, []
        assert stage.specimen
        per_pct = geometry.membrane_kPa_per_pct(plan.membrane, stage.specimen.size)
        for cycle in averaged_cycles(plan, stage, fades=bool(plan.loading.strain_pct)):
            stress_kPa, strain_pct = self._loop(cycle.start_s, cycle.end_s)
            sizes.append(
                np.ptp(stress_kPa) - found.membrane_corrected * per_pct * np.ptp(strain_pct)
            )
        if not (sizes and found.amplitude_kPa and found.csr):
            return
        true_kPa, doubt_kPa = float(np.mean(sizes)) / 2, found.amplitude_uncertainty_kPa or 0.0
        most_kPa = PEAK_PCT / 100 * true_kPa
        yield self._figure("amplitude (kPa)", found.amplitude_kPa, true_kPa, most_kPa, doubt_kPa)
        mean_kPa = self._mean_kPa - (0.0 if plan.torsional else plan.static_stress_kPa / 3)
        true = true_kPa / mean_kPa / plan.apparatus.stress_per_shear
        # The standards allow the pressures to be measured only so well.
        share = PEAK_PCT / 100 + plan.standard.max_pressure_step_kPa / mean_kPa
        doubt = found.csr * doubt_kPa / found.amplitude_kPa
        yield self._figure("stress ratio", found.csr, true, share * true, doubt)

    def counts(self, found: Liquefaction) -> Iterator[Comparison]:
        halves = self._stage.half_cycles
        curve = list(zip((h.n for h in halves[1:]), abs(np.diff(self._tips()[1])), strict=True))
        for each in found.n_c if curve else ():
            # Where the strain levels off at the threshold, N_c is only known to lie in a range.
            room = PEAK_PCT / 100 + self._plan.standard.follows_height * each.da_pct / 100
            least, true, most = (cycles_to(each.da_pct * (1 + x * room), curve) for x in (-1, 0, 1))
            ends = [count or halves[-1].n for count in (each.exact, true, least, most)]
            if each.exact or most:
                promised = max(
                    _COUNT, _COUNT_PCT / 100 * ends[1], *(abs(n - ends[1]) for n in ends[2:])
                )
                name = f"N_c at DA {each.da_pct:g} %"
                yield self._figure(name, ends[0], ends[1], promised, each.uncertainty)

    def peaks(self) -> Iterator[Comparison]:
        stage = self._stage
        assert stage.motion
        peaks = zip(stage.half_cycles, stage.motion.half_cycle_peaks, self._tips()[0], strict=False)
        for half, share, true in peaks:
            if half.complete and half.stress_kPa is not None and abs(share) > LARGE_PEAK:
                name, most = f"peak {round(2 * half.n)} (kPa)", PEAK_PCT / 100 * abs(true)
                yield self._figure(name, half.stress_kPa, true, most, half.stress_uncertainty_kPa)


def _strength(plan: Plan, shear: ShearResult, found: Strength | None, truth: Truth) -> Comparison:
    assert shear.specimen
    rows, zero = truth.between(shear.start_s, shear.end_s), truth.before(shear)
    if found is None or found.stress_kPa is None or found.time_s is None:
        rise_kPa = abs(rows.stress_kPa - zero.stress_kPa[-1]).max()
        name, reported = "τ_max (kPa)", shear.tau_max_kPa or 0.0
        true = float(rise_kPa) / plan.apparatus.stress_per_shear
    else:
        name, reported = "stress at failure (kPa)", found.stress_kPa
        true = float(np.interp(found.time_s, rows.time_s, rows.stress_kPa))
        if found.criterion == "peak":
            per_unit = geometry.loading_factors(plan, shear.specimen.size).strain_pct
            within = (
                abs(rows.position - rows.position[0]) * per_unit <= plan.loading.failure_strain_pct
            )
            way = 1 if rows.position[-1] > rows.position[0] else -1
            true = way * float((way * rows.stress_kPa[within]).max())
    promised = max(_STRENGTH_KPA, _STRENGTH_PCT / 100 * abs(true))
    return Comparison(name, None, reported, true, promised, warned=bool(shear.flaws))
