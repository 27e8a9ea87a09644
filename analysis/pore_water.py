"""What the pore pressure and the burette show of a specimen's drainage."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from soilrig.analysis.recording import Columns, Floats, Recording
from soilrig.analysis.results import ConsolidationResult, PathResult, Results, Span
from soilrig.analysis.signal.slices import Slices
from soilrig.analysis.stress_strain import rows, usable
from soilrig.config.events import PHASES, Zeroed

_MOST_EXCESS, _LEAST_EXCESS_KPA = 0.05, 2.0  # of the effective stress, and what a transducer tells
_BEFORE_S, _QUIET_S = 0.5, 20.0
_SIGMAS = 6.0  # of slow noise: the furthest that it strays from a reading of its own
_MEANS, _MEAN_S = 400, 0.05  # so that no sample's noise counts
_LEAST_DRAINAGE_PCT, _LEAST_FLOW_PCT = 0.01, 0.003
_STEPS = 8  # of a burette's resolution: a smaller change may be its noise
# A burette may drift this fast, by evaporation or in its amplifier, with no water moving.
_DRIFT_STEPS_PER_MIN, _DRIFT_PCT_PER_MIN = 6.0, 0.002
_RESTING = [PHASES.index(phase) for phase in ("loading", "unloading", "rest")]


def most_excess_kPa(effective_kPa: float | None) -> float:
    """With more excess pore pressure than this, a specimen is not drained."""
    return max(_LEAST_EXCESS_KPA, _MOST_EXCESS * (effective_kPa or 0.0))


def means(values: Floats, duration_s: float) -> Floats:
    count = int(np.clip(min(duration_s / _MEAN_S, len(values) / 3), 1, _MEANS))
    return np.asarray(Slices.whole(np.asarray(values, float)).outline(count)[0][0])


class Leak(NamedTuple):
    """The change of volume behind a closed valve, in percent."""

    change: float
    limit: float
    tight: bool | None  # None if the burette's own drift and noise could explain the change


class PoreWater:
    def __init__(self, recording: Recording, results: Results) -> None:
        self._recording, self._results, self._columns = recording, results, usable(recording)
        spans: list[Span | PathResult] = [*results.stages, *results.shears, *results.paths]
        self._starts_s = sorted(span.start_s for span in spans)
        self._saturated = recording.plan.specimen.state == "saturated"

    def excess_kPa(self, start_s: float, end_s: float) -> Floats | None:
        """Means of the excess over the back pressure, counted from the consolidated state."""
        zero_kPa = self._zero_kPa
        if "back_pressure_kPa" not in self._columns and self._recording.plan.steps:
            zero_kPa = self._before(start_s)  # a step may have moved the back pressure
        found = self._difference(rows(self._columns, start_s, end_s))
        if found is None or zero_kPa is None:
            return None
        return means(found, end_s - start_s) - zero_kPa

    def left_kPa(self, start_s: float) -> float:
        """The excess just before this time, or 0 if it is not known."""
        now_kPa = self._before(start_s)
        return 0.0 if now_kPa is None or self._zero_kPa is None else now_kPa - self._zero_kPa

    def effective_kPa(self, start_s: float) -> float | None:
        """With no excess. A programme's steps may have changed it since consolidation."""
        if self._recording.rig and "steps" in self._recording.plan.programme.tables:
            window = rows(self._columns, start_s - _BEFORE_S, start_s)
            held = window["cell_pressure_kPa"] - window.get("back_pressure_kPa", 0.0)
            if np.isfinite(held).any():
                return float(np.nanmean(held))
        return self._results.stresses.effective_mean_kPa

    @cached_property
    def is_seen(self) -> bool:
        """Whether the transducer ever showed an excess with the valve open. One in the drainage
        line never does."""
        results = self._results
        drained: list[ConsolidationResult | Span | PathResult] = [
            *filter(None, [results.consolidation])
        ]
        drained += [stage for stage in results.stages if stage.drained]
        drained += [path for path in results.paths if path.drained]
        for span in drained:
            excess = self.excess_kPa(span.start_s, span.end_s)
            if excess is not None and abs(excess).max() > _LEAST_EXCESS_KPA:
                return True
        return False

    def late_flow_pct(self, span: Span) -> float | None:
        """The water that still left after the load had come off, if it left about as fast as
        before. A specimen that drains freely stops when the loading does."""
        length_s = span.end_s - span.start_s
        later_s = (start_s for start_s in self._starts_s if start_s > span.end_s)
        after = rows(self._columns, span.end_s, min(next(later_s, np.inf), span.end_s + length_s))
        resting = np.isin(after.get("phase", np.zeros(0)), _RESTING)
        time_s = after["time_s"][: int(np.r_[resting, False].argmin()) if len(resting) else None]
        if len(time_s) < 8:
            return None
        start_s, end_s = time_s[0] + (time_s[-1] - time_s[0]) / 3, time_s[-1]
        during, late = (
            self._volume_pct(span, *ends) for ends in ((span.start_s, span.end_s), (start_s, end_s))
        )
        if during is None or late is None or len(late) < 2:
            return None
        flow = float(late[-1] - late[0])
        doubt = max(_LEAST_FLOW_PCT, _STEPS * self._step_pct(span) or _LEAST_DRAINAGE_PCT)
        doubt += self._drift_pct(span, end_s - start_s)
        as_fast = abs(flow) / (end_s - start_s) > 0.5 * abs(during[-1] - during[0]) / length_s
        return flow if abs(flow) > doubt and as_fast else None

    def leak(self, span: Span) -> Leak | None:
        """A little drainage relieves much pore pressure, so it is sought as finely as is known."""
        volume = self._volume_pct(span, span.start_s, span.end_s)
        if volume is None:
            return None
        limit = self._recording.plan.standard.max_volume_step_pct
        if step_pct := self._step_pct(span):
            limit = min(limit, max(_LEAST_DRAINAGE_PCT, _STEPS * step_pct))
        moved = volume - np.median(volume[: max(1, len(volume) // 100)])
        change = float(moved[abs(moved).argmax()])
        wander = min(self._wander_pct(span), limit)
        hidden = wander + self._drift_pct(span, span.end_s - span.start_s)
        if abs(change) <= limit or abs(change) > limit + hidden:
            return Leak(change, limit, abs(change) <= limit)
        # A leak quickens as the pore pressure rises, and then leaves its chord by a quarter.
        bend = float(abs(moved - np.linspace(moved[0], moved[-1], len(moved))).max())
        excess = self.excess_kPa(span.start_s, span.end_s)
        rose = excess is not None and np.ptp(excess) > 4 * most_excess_kPa(
            self.effective_kPa(span.start_s)
        )
        return Leak(change, limit, True if rose and bend < wander + limit / 4 else None)

    def _wander_pct(self, span: Span) -> float:
        """How far the burette strays at rest: as it was qualified, or just before this loading."""
        rig, found = self._recording.rig, 0.0
        seen = (
            rig.qualification.channels.get("volume_change") if rig and rig.qualification else None
        )
        if seen and span.specimen:
            found = 100 * _SIGMAS * seen.slow_noise / span.specimen.volume_mm3
        quiet = self._volume_pct(span, span.start_s - _QUIET_S, span.start_s)
        if quiet is not None and len(quiet) > 3:
            x = np.arange(len(quiet))
            found = max(found, float(np.ptp(quiet - np.polynomial.Polynomial.fit(x, quiet, 1)(x))))
        return found

    def _volume_pct(self, span: Span, start_s: float, end_s: float) -> Floats | None:
        values = rows(self._columns, start_s, end_s).get("volume_change_mm3")
        if span.specimen is None or values is None or not np.isfinite(values).any():
            return None
        return 100 * means(values, (end_s - start_s) / 2) / span.specimen.volume_mm3

    def _step_pct(self, span: Span) -> float:
        """The burette's resolution, or 0 if it is not known."""
        rig = self._recording.rig
        burette = rig.channels.get("volume_change") if rig else None
        known = burette and span.specimen and 100 * burette.resolution / span.specimen.volume_mm3
        return known or 0.0

    def _drift_pct(self, span: Span, duration_s: float) -> float:
        per_min = _DRIFT_STEPS_PER_MIN * self._step_pct(span) or _DRIFT_PCT_PER_MIN
        return per_min * duration_s / 60

    @cached_property
    def _zero_kPa(self) -> float | None:
        """Two transducers never agree exactly."""
        zeroed_s = [e.time_s for e in self._recording.events if e.kind == Zeroed.kind]
        return self._before(min([*zeroed_s, *self._starts_s], default=0.0))

    def _before(self, time_s: float) -> float | None:
        times_s = self._columns["time_s"]
        stop = max(int(times_s.searchsorted(time_s - 1e-9)), 1)
        start = min(int(times_s.searchsorted(time_s - _BEFORE_S)), stop - 1)
        if "phase" not in self._columns:  # such a record may have no rest between its stages
            start = stop - 1
            stop += 1
        found = self._difference({name: x[start:stop] for name, x in self._columns.items()})
        return None if found is None else float(np.nanmean(found))

    def _difference(self, columns: Columns) -> Floats | None:
        if not self._saturated or "pore_pressure_kPa" not in columns:
            return None
        found = columns["pore_pressure_kPa"] - columns.get("back_pressure_kPa", 0.0)
        return found if np.isfinite(found).any() else None
