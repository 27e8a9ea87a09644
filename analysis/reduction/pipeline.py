"""The one reduction, for saved runs and imported records alike."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from soilrig.analysis import geometry
from soilrig.analysis.checks import run_checks
from soilrig.analysis.checks.verdict import missing_items, verdict
from soilrig.analysis.recording import CONTROLS, Recording, Section
from soilrig.analysis.reduction import run_stages, specimen_state, waveform
from soilrig.analysis.reduction.gauges import StageMeter
from soilrig.analysis.reduction.judging.doubts import doubts, runs_against_the_load
from soilrig.analysis.reduction.judging.notes import notes
from soilrig.analysis.reduction.judging.scatter import with_scatter
from soilrig.analysis.reduction.judging.soundness import with_flaws
from soilrig.analysis.reduction.monotonic.curves import shear_curves
from soilrig.analysis.reduction.monotonic.failure import with_peak
from soilrig.analysis.reduction.monotonic.k0 import k0
from soilrig.analysis.reduction.monotonic.paths import path_results
from soilrig.analysis.reduction.prepared import with_preparation
from soilrig.analysis.reduction.programmes import REDUCERS
from soilrig.analysis.reduction.run_stages import FoundStage
from soilrig.analysis.reduction.specimen_state import Readings, Sizer
from soilrig.analysis.results import (
    ConsolidationResult,
    GroundMotionResult,
    Results,
    ShearResult,
    SpecimenHistory,
    Stage,
    until,
)
from soilrig.analysis.signal.agreement import Agreement
from soilrig.analysis.stress_strain import LoadedAxis, is_own, loading_series, usable
from soilrig.analysis.whole.preparation import Preparation
from soilrig.analysis.whole.shear import shear_rows, starts_under_load
from soilrig.analysis.whole.zeros import stage_starts
from soilrig.config.errors import InputError
from soilrig.config.events import ConsolidationEnd, facts_of
from soilrig.config.messages import at, joined, say
from soilrig.config.methods import monotonic_method
from soilrig.config.steps import Control

_MOVEMENTS = ("volume_change_mm3", "axial_displacement_mm")


def reduce(recording: Recording) -> Results:
    """Raises InputError if a record made elsewhere has nothing to reduce; a run always reduces."""
    try:
        results = _Reduction(recording).results()
        if recording.rig is None and results.stages and runs_against_the_load(results.stages[0]):
            return _Reduction(_without_movement(recording, results)).results()
        return results
    except InputError as error:
        raise InputError(at(recording.source or say("result.the_record"), error)) from None


def _without_movement(recording: Recording, results: Results) -> Recording:
    name = LoadedAxis.of(recording.plan, usable(recording), results.stages[0].size).position
    why = say("channel.dead", subject=name, symptom=say("channel.only_noise"))
    series = loading_series(recording, results, results.stages[0])
    strain_pct = series.strain_pct
    if strain_pct is not None and Agreement(series.stress_kPa, strain_pct).is_reversed():
        why = say("channel.against_load", name=name)
    return replace(recording, defects=recording.defects | {str(name): why})


class _Reduction:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._plan = recording, recording.plan
        self._programme = REDUCERS[self._plan.programme.name]
        self._columns = usable(recording)
        self._own = is_own(recording)
        self._as_mounted = self._own or recording.sized_as_mounted
        self._initial = geometry.initial_size(self._plan.specimen)
        self._warnings = [*recording.warnings, *recording.defects.values()]
        self._loadings = self._find_loadings()
        self._true_zero = False  # whether a record that starts under load counts from its own zeros
        self._earlier = self._find_preparation()
        self._phased = self._columns | ({"phase": self._earlier.phases()} if self._earlier else {})
        self._shear_rows = self._find_shears()
        starts = [int(loading.halves.start[0]) for loading in self._loadings]
        starts += [rows.start for rows in (*self._shear_rows, *self._in_phase("path"))]
        self._starts = sorted(starts)
        self._before = self._readings_before_loading()
        self._sizer = self._make_sizer()
        size = self._sizer.size(self._before)
        self._stresses = specimen_state.stresses(self._plan, self._before, size, own=self._own)

    def results(self) -> Results:
        recording, plan = self._recording, self._plan
        results = Results(
            method=plan.method,
            simulated=recording.simulated,
            real_parts=recording.rig.real_parts() if recording.rig else {},
            stop_reason=recording.stop_reason,
            stages=tuple(map(self._stage, self._loadings, self._controls())),
            specimen=self._history(),
            b_values=self._earlier.b_values()
            if self._earlier
            else specimen_state.b_values(self._columns, recording.events),
            consolidation=self._consolidation(),
            stresses=self._stresses,
            departures={str(key): reason for key, reason in plan.departures.items()},
            corrections=recording.corrections,
            removed=recording.removed,
            source=recording.source,
            rows=recording.rows,
            checksum=recording.checksum,
            started=recording.started or str(plan.report.tested or ""),
            software_version=recording.software_version,
        )
        shears = [self._shear(rows) for rows in self._shear_rows]
        curves = [shear_curves(recording, results, shear) for shear in shears]
        results = results.updated(
            shears=[with_peak(plan, *pair) for pair in zip(shears, curves, strict=True)],
            paths=tuple(path_results(recording, results)),
            consolidation=results.consolidation
            and results.consolidation.updated(k0=k0(recording, results)),
        )
        results = with_preparation(plan, results, self._sizer)
        results = results.updated(**self._programme.conclude(recording, results, curves))
        results, flaws = with_flaws(recording, results, curves)
        results = results.updated(**self._programme.fit(recording, results))
        said = [*self._warnings, *doubts(plan, results), *notes(recording, results, curves), *flaws]
        checks = run_checks(replace(recording, columns=self._columns), results)
        missing = tuple(missing_items(recording, results))
        results = results.updated(
            checks=checks, missing=missing, warnings=tuple(dict.fromkeys(said))
        )
        return results.updated(verdict=verdict(results))

    def _find_loadings(self) -> list[FoundStage]:
        recording = self._recording
        if recording.rig is not None:
            if not len(self._columns["time_s"]):
                return []
            return list(run_stages.from_events(self._columns, recording.events))
        try:
            axis = LoadedAxis.of(self._plan, self._columns, self._initial)
        except InputError as error:
            defects = joined(recording.defects.values(), "sentences")
            raise InputError(defects or str(error)) from None
        if self._programme.splitter is None:
            return []
        section = recording.loading or Section(0, len(self._columns["time_s"]))
        if not section.cyclic:
            return []
        loading = {name: column[section.rows] for name, column in self._columns.items()}
        found, warnings = self._programme.splitter.split(loading, axis)
        self._warnings += warnings
        if self._programme.needs_cycles and not (found or self._own):
            method = monotonic_method(self._plan.apparatus)
            raise InputError(say("result.never_swings", load=axis.load, method=method))
        return [replace(each, halves=each.halves.shifted(section.start)) for each in found]

    def _find_preparation(self) -> Preparation | None:
        """Another program's record that has no cycles is a monotonic test."""
        columns, section = self._columns, self._recording.loading
        if self._own:
            return None
        if self._loadings:
            return Preparation(columns, self._plan, section) if section and section.start else None
        if self._plan.monotonic and not self._plan.loading.drainage:
            raise InputError(say("shear.drainage"))
        axis = LoadedAxis.of(self._plan, columns, self._initial)
        if section is None or (section.cyclic and not section.stated):
            starts = section.stage_starts if section else stage_starts(columns).tolist()
            stages = [slice(*ends) for ends in pairwise([0, *starts, len(columns["time_s"])])]
            rows, said = shear_rows(columns, axis, stages)
            section = Section(rows.start, rows.stop, tuple(starts))
            self._warnings += said
        self._true_zero, said = starts_under_load(columns, axis, section.rows)
        self._warnings += said
        return Preparation(columns, self._plan, replace(section, cyclic=False))

    def _find_shears(self) -> list[slice]:
        parts = [rows for rows in self._in_phase("shear") if rows.stop - rows.start > 1]
        # A monotonic test has one shear, though it be interrupted and resumed.
        return [slice(parts[0].start, parts[-1].stop)] if parts and self._plan.monotonic else parts

    def _in_phase(self, phase: str) -> list[slice]:
        return run_stages.in_phase(self._phased, phase)

    def _readings_before_loading(self) -> Readings:
        if self._loadings and self._loadings[0].halves.start[0] == self._starts[0]:
            return self._loadings[0].before
        return self._at_start(self._starts[0] if self._starts else len(self._columns["time_s"]))

    def _at_start(self, row: int) -> Readings:
        """Another program may set its readings to zero as a stage starts."""
        readings, used = self._at(row if self._own else row + 1), self._plan.apparatus
        if (section := self._recording.loading) and row in section.stage_starts:
            readings |= specimen_state.mean_readings(self._columns, slice(row, row + 1))
        zeroed = (each.column for each in (used.load, used.stress, used.movement, used.strain))
        return readings | {name: 0.0 for name in zeroed if name in readings and self._true_zero}

    def _at(self, row: int) -> Readings:
        return specimen_state.readings_before(self._columns, row)

    def _make_sizer(self) -> Sizer:
        """A plan gives the initial size of our runs, and of other records the size at loading."""
        if not self._as_mounted:
            return Sizer(self._plan, *(self._before.get(name, 0.0) for name in _MOVEMENTS))
        stop = self._starts[0] if self._starts else None
        early = {name: column[:stop] for name, column in self._phased.items()}
        first = {} if self._own or self._true_zero else self._at(0)
        volume_mm3, displacement_mm = (first.get(name, 0.0) for name in _MOVEMENTS)
        volume_mm3 += specimen_state.saturation_water_mm3(early, self._initial)
        return Sizer(self._plan, volume_mm3, displacement_mm)

    def _controls(self) -> list[Control]:
        """Where a stage does not show its own, a test keeps to one, unless it is to change over."""
        found: list[Control] = []
        for loading in reversed(self._loadings):
            control, halves = loading.asked.control, loading.halves
            if "control" in self._columns:  # an export of ours, whose stages differ
                control = CONTROLS[self._columns["control"][halves.stop[0] - 1]] or control
            if control is None:
                axis = LoadedAxis.of(self._plan, self._columns, self._sizer.size(loading.before))
                control = waveform.controlled(self._columns, axis, halves)
            as_later = found and self._plan.loading.fixed_control
            found.append(control or (found[-1] if as_later else "load"))
        return found[::-1]

    def _stage(self, loading: FoundStage, control: Control) -> Stage:
        asked, halves, size = loading.asked, loading.halves, self._sizer.size(loading.before)
        meter = StageMeter(self._plan, self._columns, loading, size, self._stresses)
        gauge, chosen, half_cycles, cycles = meter.measure(self._columns, halves)
        axis = chosen.axis
        if held_pct := self._plan.standard.amplitude_held_until_da_pct:
            held = until(held_pct, half_cycles, half_cycles)
            halves = halves[: len(held)]
        wave = waveform.name_of(self._columns, axis, halves, control)
        following = (row for row in self._starts if row > loading.halves.start[0])
        after = self._at(next(following, len(self._columns["time_s"])))
        factor = axis.factors.stress_kPa if control == "load" else axis.factors.strain_pct
        stresses = None
        if self._programme.counts_each_stage and asked.drained is False:
            stresses = specimen_state.stresses(self._plan, loading.before, size, own=self._own)
        return Stage(
            stresses=stresses,
            stage=loading.number,
            start_s=half_cycles[0].start_s,
            end_s=half_cycles[-1].end_s,
            zero=chosen.zero,
            specimen=self._sizer.state(size),
            control=control,
            waveform=None if asked.motion or asked.unequal else wave,
            frequency_Hz=None if asked.motion else waveform.frequency_Hz(cycles),
            drained=asked.drained,
            gauge=gauge,
            gauge_moduli_MPa=meter.moduli_MPa(),
            motion=GroundMotionResult(**asked.motion) if asked.motion else None,
            one_way=asked.one_way,
            unequal=asked.unequal,
            target=asked.target if asked.amplitude is None else asked.amplitude * factor,
            end_reason=asked.end_reason,
            cycles=() if asked.motion else with_scatter(cycles),
            half_cycles=tuple(half_cycles),
            **_moved(loading.before, after),
        )

    def _shear(self, rows: slice) -> ShearResult:
        before, time_s = self._at_start(rows.start), self._columns["time_s"][rows]
        size = self._sizer.size(before)
        zero = specimen_state.zero_of(LoadedAxis.of(self._plan, self._columns, size), before)
        state = self._sizer.state(size)
        return ShearResult(start_s=time_s[0], end_s=time_s[-1], zero=zero, specimen=state)

    def _history(self) -> SpecimenHistory:
        specimen, sizer = self._plan.specimen, self._sizer
        before = after = None
        if self._as_mounted and (parts := self._in_phase("consolidation")):
            before = sizer.size(self._at(parts[0].start))
            after = sizer.size(self._at(parts[-1].stop))
        elif self._starts:
            after = sizer.size(self._before)
        return SpecimenHistory(
            name=specimen.name,
            dry_mass_g=specimen.dry_mass_g,
            wet_mass_g=specimen.wet_mass_g,
            water_content_pct=specimen.initial_water_content_pct,
            observations=specimen.observations,
            initial=sizer.state(self._initial if self._as_mounted else None),
            before_consolidation=sizer.state(before),
            after_consolidation=sizer.state(after),
        )

    def _consolidation(self) -> ConsolidationResult | None:
        if not (parts := self._in_phase("consolidation")):
            return None
        start, stop, time_s = parts[0].start, parts[-1].stop, self._columns["time_s"]
        endings = facts_of(self._recording.events, ConsolidationEnd)
        return ConsolidationResult(
            start_s=time_s[start],
            end_s=time_s[stop - 1],
            **vars(endings[-1])
            if endings
            else {"held_s": self._earlier and self._earlier.held_s()},
            **_moved(self._at(start), self._at(stop)),
        )


def _moved(before: Readings, after: Readings) -> dict[str, Any]:
    return {
        name: after[name] - before[name] for name in _MOVEMENTS if name in before.keys() & after
    }
