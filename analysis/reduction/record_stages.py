"""Where the stages and their half cycles lie in a record that has no events."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.reduction import run_stages
from soilrig.analysis.reduction.run_stages import Asked, FoundStage
from soilrig.analysis.reduction.specimen_state import Readings, mean_readings, readings_before
from soilrig.analysis.signal import crossings
from soilrig.analysis.signal.crossings import Swings
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.slices import bridged
from soilrig.analysis.stress_strain import LoadedAxis
from soilrig.config.events import PHASES
from soilrig.config.messages import say

_UNSTEADY = 1.25  # the largest amplitude of a stage, over its least
_WANDERING = 0.05  # of the confining stress: an irregular load below this is nobody's intent
_USUAL_CONFINING_KPA = 100.0


class Splitter(ABC):
    """What is common to the programmes, each of which has a subclass.

    It follows the load, or the movement if that is given as `leading`.
    """

    _MAY_FADE = False  # whether the load may dwindle within a stage

    def __init__(self, columns: Columns, axis: LoadedAxis, leading: str | None = None) -> None:
        self._columns, self._axis, self._plan = columns, axis, axis.plan
        self._leading = leading or axis.load
        self._by_load = self._leading == axis.load
        self._unsteadiness: list[float] = []  # of each stage
        self.warnings: list[str] = []

    @classmethod
    def split(cls, columns: Columns, axis: LoadedAxis) -> tuple[list[FoundStage], list[str]]:
        """The stages, by whichever signal was controlled, and what to say of them."""
        chosen = cls(columns, axis)
        found = chosen._loadings()
        measured = np.fmin.reduce(columns[axis.load]) < np.fmax.reduce(columns[axis.load])
        if measured and axis.position and not (found and chosen._is_steady() and _are_whole(found)):
            moved = cls(columns, axis, axis.position)
            others = moved._loadings()
            more = _count(others) - _count(found)
            if moved._is_steady() and more >= (2 if chosen._is_steady() else -1):
                chosen, found = moved, others
        return found, chosen.warnings

    def _is_steady(self) -> bool:
        """Whether the signal that it follows keeps its amplitude within most stages."""
        return bool(self._unsteadiness) and float(np.median(self._unsteadiness)) < _UNSTEADY

    def _loadings(self) -> list[FoundStage]:
        return list(self._marked()) if "phase" in self._columns else self._without_phases()

    @abstractmethod
    def _without_phases(self) -> list[FoundStage]: ...

    @abstractmethod
    def _refined(self, halves: Halves, load: Floats, offset: int) -> Halves:
        """Half cycles found in `load`, which starts at row `offset`, with their ends settled."""

    def _planned(self, number: int) -> Asked:
        plan, loading = self._plan, self._plan.loading
        control = loading.fixed_control if "control" in loading.model_fields_set else None
        drained = not plan.undrained if plan.undrained or loading.drainage else None
        return Asked(control, loading.frequency_Hz, drained)

    def _marked_rows(self) -> dict[int, list[slice]]:
        return run_stages.marked_rows(self._columns)

    def _marked(self) -> Iterator[FoundStage]:
        marked, phase = self._marked_rows(), self._columns.get("phase")
        for number, parts in marked.items():
            asked, first = self._planned(number), parts[0].start
            halves = None
            at_rest = phase is not None and first and phase[first - 1] != PHASES.index("loading")
            if at_rest and asked.frequency_Hz:
                halves = run_stages.commanded(
                    self._columns, parts, asked.frequency_Hz, self._leading
                )
            if halves is not None:
                self._unsteadiness.append(1.0)
                yield FoundStage(number, halves, readings_before(self._columns, first), asked)
                continue
            before = readings_before(self._columns, first) if at_rest else None
            for loading in self._single(slice(first, parts[-1].stop), number, before):
                if phase is not None or len(loading.halves) > 3:
                    yield loading

    def _single(
        self, rows: slice, number: int, before: Readings | None = None
    ) -> Iterator[FoundStage]:
        """The one stage in these rows, if they hold a cycle."""
        load = self._load(rows)
        if len(load) < 8:
            return
        zero = (before or {}).get(self._leading)
        shown = True
        if zero is None:
            zero, shown = crossings.zero_load(load)
        load = load - zero
        swings = crossings.main_swings(load, may_fade=self._MAY_FADE)[0 if shown else 1 :]
        # Stage 0 is what comes before the first, unless the record counts from 0.
        size = abs(swings.peak)
        if len(swings) < 2 or self._only_wanders(swings):
            return
        if number or (len(swings) > 5 and size.max() < 2 * size.min()):
            self._note(shown)
            yield self._loading(number, swings, load, rows.start, zero, before)

    def _only_wanders(self, swings: Swings) -> bool:
        """As noise does, or a load that is being held through consolidation."""
        if swings.are_regular():
            return False
        confining_kPa = self._plan.consolidation.mean_stress_kPa or _USUAL_CONFINING_KPA
        stress_kPa = np.quantile(abs(swings.peak), 0.75) * self._axis.factors.stress_kPa
        return not self._by_load or bool(stress_kPa < _WANDERING * confining_kPa)

    def _load(self, rows: slice) -> Floats:
        return bridged(self._columns[self._leading][rows])

    def _note(self, shown: bool) -> None:
        if not shown:
            self.warnings.append(say("result.mid_swing"))

    def _loading(
        self,
        number: int,
        swings: Swings,
        load: Floats,
        offset: int,
        zero: float,
        before: Readings | None = None,
    ) -> FoundStage:
        halves = swings.as_halves(load)
        whole = swings.peak[halves.complete]
        spans = abs(np.diff(whole[2:] if len(whole) > 5 else whole))  # a start may be gentle
        self._unsteadiness.append(spans.max() / spans.min() if len(spans) > 1 else np.inf)
        asked = self._planned(number)._replace(one_way=False)
        if self._by_load:
            halves = self._refined(halves, load, offset)
        else:
            asked = asked._replace(control="displacement", target=self._plan.loading.strain_pct)
        halves = halves.shifted(offset)
        before = before or self._before(int(halves.start[0]), halves) | {self._leading: zero}
        return FoundStage(number, halves, before, asked)

    def _before(self, row: int, halves: Halves) -> Readings:
        length = max(1, int(halves.stop[0] - halves.start[0]) // 40)
        return mean_readings(self._columns, slice(max(row - length, 0), max(row, 1)))


def _count(loadings: list[FoundStage]) -> int:
    return sum(len(loading.halves) for loading in loadings)


def _are_whole(loadings: list[FoundStage]) -> bool:
    """Whether no stage is so short, or has so long a half cycle, that some may have been missed."""
    lengths = [loading.halves.stop - loading.halves.start for loading in loadings]
    return all(len(each) > 5 and each.max() < 2 * np.median(each) for each in lengths)
