"""Find the one stage of a liquefaction record that has no events."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.analysis.reduction.record_stages import Splitter
from soilrig.analysis.reduction.run_stages import Asked, FoundStage
from soilrig.analysis.signal.halves import Halves
from soilrig.analysis.signal.slices import bridged
from soilrig.analysis.signal.turns import turning_points

_FLOW_PCT = 0.25  # less strain than this after the load has gone is creep


class OneStageSplitter(Splitter):
    _MAY_FADE = True

    def _without_phases(self) -> list[FoundStage]:
        return list(self._single(slice(0, len(self._columns["time_s"])), 1))

    def _planned(self, number: int) -> Asked:
        loading, motion = self._plan.loading, None
        planned_kPa = None if self._plan.consolidation.k0 else self._plan.stress_amplitude_kPa
        target = loading.strain_pct or planned_kPa
        if loading.motion:
            motion = {"name": PurePath(loading.motion).name, "time_stretch": loading.time_stretch}
        asked = super()._planned(number)
        return asked._replace(control=loading.fixed_control, target=target, motion=motion)

    def _marked_rows(self) -> dict[int, list[slice]]:
        joined = [rows for parts in super()._marked_rows().values() for rows in parts]
        return {1: joined} if joined else {}

    def _refined(self, halves: Halves, load: Floats, offset: int) -> Halves:
        """The load may give out while the strain runs on. That is still the same half cycle."""
        if self._axis.position is None:
            return halves
        position = self._columns[self._axis.position][offset : offset + len(load)]
        least = _FLOW_PCT / self._axis.factors.strain_pct
        if onward := _by_turns(halves, bridged(position), least):
            return onward
        for kept in (halves[:-1], halves):
            start, stop, sign = kept.start[-1], kept.stop[-1], kept.sign[-1]
            during, after = sign * position[start:stop], sign * position[stop:]
            reached = np.fmax.reduce(during)
            further = np.fmax.reduce(after, initial=-np.inf) - reached
            # To swallow a half cycle, it must more than double its own movement.
            if further > max(least, 0 if kept is halves else reached - during[0]):
                return replace(kept, stop=np.r_[kept.stop[:-1], len(position)])
        return halves


def _by_turns(halves: Halves, position: Floats, least: float) -> Halves | None:
    """Where the load has faded and the specimen still swings, its turns mark the half cycles."""
    turns = turning_points(position, max(least, 0.15 * float(np.ptp(position))))
    turns = turns[turns >= halves.start[0]]
    owners = halves.stop.searchsorted(turns, "right")
    (lost,) = ((np.diff(owners) == 0) | (owners[1:] == len(halves))).nonzero()
    if len(lost) < 2 or (owner := owners[lost[0]]) == len(halves):
        return None
    turns = turns[lost[0] :]
    if halves.sign[owner] * (position[turns[0]] - position[turns[1]]) < 0:
        return None
    # The last turn may be all that a half cycle has, and the record may end on the way to one more.
    end = min(turns[-1] + (turns[-1] - turns[-2]) // 2, len(position))
    stop = np.r_[halves.stop[:owner], (turns[1:] + turns[:-1]) // 2, end]
    start = np.r_[halves.start[0], stop[:-1]]
    return Halves(start, stop, np.ones(len(stop), bool), halves.first_sign)
