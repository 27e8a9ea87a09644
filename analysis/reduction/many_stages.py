"""Tell the stages apart in a record that has several, and no events."""

from collections.abc import Iterator

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.record_stages import Splitter
from soilrig.analysis.reduction.run_stages import Asked, FoundStage
from soilrig.analysis.signal import crossings
from soilrig.analysis.signal.crossings import Swings
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.slices import cycle_outlines
from soilrig.config.messages import say
from soilrig.config.steps import Control, Cycles, Reconsolidate, SetValve

_STEP = 0.14  # the least change in log amplitude that starts a stage
_STAGE_HALVES = 6
_HUM = 0.04  # of the stages beside it: so small a wave in a rest is no stage


class StagedSplitter(Splitter):
    def _without_phases(self) -> list[FoundStage]:
        marked = list(self._marked()) if "stage" in self._columns else []
        return marked or list(self._unmarked())

    def _refined(self, halves: Halves, load: Floats, offset: int) -> Halves:
        rows = slice(halves.start[0], halves.stop[-1])
        return crossings.centred(halves.shifted(-rows.start), load[rows]).shifted(rows.start)

    def _stage_cycles(self) -> int:
        return self._plan.loading.cycles

    def _least_short_load(self, full_loads: list[float]) -> float:
        """Only the last and largest stage may be short."""
        return max(full_loads)

    def _unmarked(self) -> Iterator[FoundStage]:
        load = self._load(slice(None))
        if len(load) < 8:
            return
        zero, shown = self._staged_zero(load)
        load = load - zero
        swings = crossings.staged_swings(load)[0 if shown else 1 :]
        groups = [group for burst in self._bursts(swings) for group in self._by_amplitude(burst)]
        groups = self._deliberate(self._across_pauses(groups))
        groups = [group for group in groups if not self._only_wanders(group)]
        if len(swings) > 3 * sum(map(len, groups)) and self._only_wanders(swings):
            return  # what is left is regular by chance
        self._note(shown or not groups or groups[0].start[0] > 1)
        sizes = np.array([np.median(abs(group.peak)) for group in groups])
        beside = np.fmin(np.r_[np.nan, sizes[:-1]], np.r_[sizes[1:], np.nan])[: len(sizes)]
        groups = [g for g, hum in zip(groups, sizes < _HUM * beside, strict=True) if not hum]
        self._note_strays(swings, groups, sizes.min(initial=np.inf) / 2)
        for number, group in enumerate(groups, 1):
            yield self._loading(number, group, load, 0, zero)

    def _note_strays(self, swings: Swings, groups: list[Swings], least: float) -> None:
        if not groups:
            return
        taken = np.isin(swings.start, np.concatenate([group.start for group in groups]))
        if len(strays := swings.start[~taken & (abs(swings.peak) > least)]):
            time_s = self._columns["time_s"][strays[0]]
            self.warnings.append(say("doubt.strays", count=len(strays), time_s=time_s))

    def _staged_zero(self, load: Floats) -> tuple[float, bool]:
        """Judged on the earliest cycles, beside which an offset matters most."""
        zero, shown = crossings.zero_load(load)
        for _ in range(4):
            swings = crossings.staged_swings(load - zero)
            if len(swings) < 9 or swings.stop[8] >= len(load):
                break
            load = load[: swings.stop[8]]
            zero, shown = crossings.zero_load(load)
        return zero, shown

    def _bursts(self, swings: Swings) -> Iterator[Swings]:
        """Runs of alternating half cycles with no rest between them, in rows or in time."""
        time_s = self._columns["time_s"]
        duration_s = time_s[swings.stop - 1] - time_s[swings.start]
        gap_s = time_s[swings.start[1:]] - time_s[swings.stop[:-1] - 1]
        rested = gap_s > 0.5 * np.minimum(duration_s[1:], duration_s[:-1])
        cuts = 1 + (rested | (swings.peak[1:] * swings.peak[:-1] > 0)).nonzero()[0]
        for first, last in zip(np.r_[0, cuts], np.r_[cuts, len(swings)], strict=True):
            if last - first > 1:
                yield swings[first:last]

    def _by_amplitude(self, burst: Swings) -> Iterator[Swings]:
        """Cut where an amplitude steps. Within a stage one is held, and the other drifts."""
        change = abs(np.diff(self._log_amplitudes(burst)))
        beside = np.pad(change, ((0, 0), (1, 1)))
        steps = (change > _STEP) & (change > 3 * np.minimum(beside[:, :-2], beside[:, 2:]))
        abrupt = (steps & (change > 2 * beside[:, :-2])).any(0) | (change > _STEP).all(0)
        cuts = 2 + 2 * np.flatnonzero(abrupt)
        for first, last in zip(np.r_[0, cuts], np.r_[cuts, len(burst)], strict=True):
            yield burst[first:last]

    def _log_amplitudes(self, swings: Swings) -> Floats:
        """Of each cycle: a row for the load, and one for the movement."""
        names = dict.fromkeys([self._leading, self._axis.position or self._leading])
        outlines = [cycle_outlines(self._columns[n], swings.start, swings.stop) for n in names]
        return np.asarray(np.log(np.ptp(outlines, axis=2) + 1e-300))

    def _deliberate(self, groups: list[Swings]) -> list[Swings]:
        """Without the cycle or two of a trial, or of a drive that is settling after a stage."""
        full = [float(np.median(abs(g.peak))) for g in groups if len(g) >= _STAGE_HALVES]
        if not full:
            return groups
        least = self._least_short_load(full)
        return [g for g in groups if len(g) >= _STAGE_HALVES or abs(g.peak[:2]).min() > least]

    def _across_pauses(self, groups: list[Swings]) -> list[Swings]:
        """Join a stage that rested short of its cycles to what continues it."""
        joined: list[Swings] = []
        wanted = 2 * self._stage_cycles()
        for group in groups:
            last = joined[-1] if joined else None
            if last and len(last) + len(group) <= wanted and last.peak[-1] * group.peak[0] < 0:
                change = self._log_amplitudes(last)[:, -1] - self._log_amplitudes(group)[:, 0]
                if abs(change).max() < _STEP:
                    joined[-1] = last.joined(group)
                    continue
            joined.append(group)
        return joined


class StepSplitter(StagedSplitter):
    """Each step of a custom plan has a length and an amplitude of its own."""

    def _planned(self, number: int) -> Asked:
        steps, drained = [], True
        for _, step in self._plan.all_steps:
            if isinstance(step, SetValve | Reconsolidate):
                drained = isinstance(step, Reconsolidate) or step.state == "open"
            elif isinstance(step, Cycles):
                steps.append((step, drained))
        if not 0 < number <= len(steps):
            return Asked()
        step, drained = steps[number - 1]
        control: Control = "displacement" if step.strain_pct or step.rate_pct_per_min else "load"
        frequency_Hz = None if step.rate_pct_per_min else step.cycle_frequency_Hz
        return Asked(control, frequency_Hz, drained, step.one_way).by_step(vars(step))

    def _stage_cycles(self) -> int:
        return 0

    def _least_short_load(self, full_loads: list[float]) -> float:
        return 0.3 * min(full_loads)
