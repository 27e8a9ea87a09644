"""Stresses and strains along paths, a shear or K₀ consolidation, as the samples give them."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.quantities import Reference, quantities
from soilrig.analysis.recording import Columns, Floats
from soilrig.analysis.reduction.specimen_state import readings_before
from soilrig.analysis.signal.thinning import path_indices
from soilrig.analysis.stress_strain import rows
from soilrig.config import events as ev
from soilrig.config.plan import Plan
from soilrig.config.state_names import STATE
from soilrig.console.plots.planned import Axes, axes_for, planned_line

TRACK_POINTS = 2000
EXCESS = "excess_pore_pressure_kPa"
_NAMES = ("time_s", *(name for name in STATE if name != "pore_pressure_ratio"), EXCESS)
# Thinning takes each quantity to span at least this, so that no point is spent on mere noise.
_LEAST_SPANS = np.array([{"s": 1.0, "kPa": 20.0, "pct": 0.05}[n.split("_")[-1]] for n in _NAMES])
_MEAN_OF_S = 0.05
_EARLY_S = np.geomspace(0.1, 1e6, 140)
_PLANNED_PATHS = 8  # the latest, whose lines are drawn


@dataclass(frozen=True)
class Tracked:
    """What was not measured is NaN."""

    columns: Columns = field(default_factory=lambda: dict.fromkeys(_NAMES, np.empty(0)))
    furthest: Mapping[str, float] = field(default_factory=dict)  # from zero, before thinning
    planned: tuple[Columns, ...] = ()
    axes: Axes | None = None  # None if no path has moved anything
    drained: bool = True

    def __len__(self) -> int:
        return len(self.columns["time_s"])

    @property
    def version(self) -> object:
        """It changes when the plots would."""
        return self.columns["time_s"][-1:].tolist(), self.axes, self.drained

    def has(self, name: str) -> bool:
        return not math.isnan(self.furthest.get(name, math.nan))


class Track:
    """It goes on through any number of steps. With no `zero`, its first sample is that."""

    def __init__(
        self, plan: Plan, start_s: float, zero: Mapping[str, float] | None, absorbed_mm3: float
    ) -> None:
        self.end_s, self.drained = math.inf, True
        self._plan, self._start_s, self._absorbed_mm3 = plan, start_s, absorbed_mm3
        self._reference = self._reference_at(zero) if zero else None
        self._points: Floats = np.empty((0, len(_NAMES)))
        self._furthest: Floats = np.full(len(_NAMES), np.nan)
        self._paths: deque[tuple[float, ev.PathStart]] = deque(maxlen=_PLANNED_PATHS)

    def begin(self, time_s: float, path: ev.PathStart) -> None:
        self._paths.append((time_s, path))
        self.drained = path.drained

    def add(self, columns: Columns) -> None:
        columns = rows(columns, self._start_s, self.end_s)
        self._reference = self._reference or self._first_state(columns)
        if not (self._reference and len(time_s := columns["time_s"])):
            return
        found = quantities(self._plan, columns, self._reference) | {"time_s": time_s}
        if (pore := "pore_pressure_kPa") in columns:
            found[EXCESS] = columns[pore] - self._reference.readings.get(pore, np.nan)
        new = np.column_stack([np.broadcast_to(found.get(n, np.nan), len(time_s)) for n in _NAMES])
        new = _averaged(new)
        seen = np.vstack([self._furthest, new])
        low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
        self._furthest = np.asarray(np.where(high >= -low, high, low))
        self._points = _thinned(np.concatenate([self._points, new]))

    def snapshot(self) -> Tracked:
        columns: dict[str, Floats] = dict(zip(_NAMES, self._points.T, strict=True))
        ends_s = [*(time_s for time_s, _ in self._paths), math.inf][1:]
        planned, axes = [], None
        for (start_s, path), end_s in zip(self._paths, ends_s, strict=True):
            line = planned_line(path, rows(columns, start_s, end_s))
            planned.append(line)
            axes = axes_for(path, line) or axes
        furthest = dict(zip(_NAMES, self._furthest.tolist(), strict=True))
        return Tracked(columns, furthest, tuple(planned), axes, self.drained)

    def _first_state(self, columns: Columns) -> Reference | None:
        first = readings_before(columns, 0)
        return self._reference_at(first) if "axial_displacement_mm" in first else None

    def _reference_at(self, readings: Mapping[str, float]) -> Reference:
        size = geometry.starting_size(self._plan)
        assert size, "no run starts without the specimen's size"
        loss_mm3 = readings.get("volume_change_mm3", 0.0) - self._absorbed_mm3
        size = size.after(loss_mm3, readings["axial_displacement_mm"])
        return Reference.measured(self._plan, size, readings)


def _averaged(points: Floats) -> Floats:
    """Quick parts are recorded at the full rate, whose noise would hide a small strain."""
    starts = np.flatnonzero(np.diff(np.floor(points[:, 0] / _MEAN_OF_S), prepend=-np.inf))
    counts = np.diff(starts, append=len(points))
    return np.asarray(np.add.reduceat(points, starts) / counts[:, None])


def _thinned(points: Floats) -> Floats:
    """Its corners; points evenly in time, or the noise of a quick part would take them all; and
    more near the start, for whoever zooms in on the first stiffness."""
    if len(points) <= TRACK_POINTS:
        return points
    widened = np.vstack([points[0] - _LEAST_SPANS, points])[:, ~np.isnan(points).all(axis=0)]
    corners = path_indices(*widened.T, limit=TRACK_POINTS // 2)[1:] - 1
    since_s = points[:, 0] - points[0, 0]
    even_s = np.linspace(0, since_s[-1], TRACK_POINTS // 5)
    early_s = _EARLY_S[since_s[-1] > _EARLY_S]
    return points[np.union1d(corners, since_s.searchsorted(np.r_[even_s, early_s]))]
