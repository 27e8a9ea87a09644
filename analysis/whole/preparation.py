"""The saturation, the B checks and the consolidation that come before a record's loading."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from soilrig.analysis.recording import Columns, Floats, Section
from soilrig.analysis.results import BValue
from soilrig.analysis.signal.slices import bridged, span
from soilrig.config.events import PHASES
from soilrig.config.plan import Plan

_STEADY_KPA = 5.0
_B_STEP_KPA = (10.0, 210.0)
_NO_FLOW = 0.02  # of all that the burette showed


class Preparation:
    """The stages before the loading."""

    def __init__(self, columns: Columns, plan: Plan, loading: Section) -> None:
        early = slice(loading.start)
        self._columns = {name: x[early] for name, x in columns.items()}
        self._plan, self._loading, self._count = plan, loading, len(columns["time_s"])
        starts = [row for row in loading.stage_starts if row < loading.start]
        self._stages = [slice(*ends) for ends in pairwise([0, *starts, loading.start]) if ends[1]]
        self._checks = [(rows, b) for rows in self._stages if (b := self._b_check(rows))]
        prepared = [rows.stop for rows in self._stages if self._saturates(rows)]
        consolidating = [rows.start for rows in self._stages if self._drains(rows)]
        first = min(
            (row for row in consolidating if row >= max(prepared, default=0)), default=loading.start
        )
        self._saturated = max(
            [0, *prepared, *(rows.stop for rows, _ in self._checks if rows.stop <= first)]
        )

    def phases(self) -> NDArray[np.int8]:
        loading = self._loading
        phase = np.full(self._count, PHASES.index("unloading"), np.int8)
        phase[loading.rows] = PHASES.index("loading" if loading.cyclic else "shear")
        phase[: loading.start] = PHASES.index(
            "setup" if self._plan.unconsolidated else "consolidation"
        )
        phase[: self._saturated] = PHASES.index("saturation")
        for rows, _ in self._checks:
            phase[rows] = PHASES.index("b_check")
        return phase

    def b_values(self) -> tuple[BValue, ...]:
        """The last before consolidation, and the last after it."""
        last = {}
        for rows, found in self._checks:
            when = "before" if rows.stop <= self._saturated else "after"
            last[when] = found.updated(when=when)
        return tuple(last.values())

    def held_s(self) -> float | None:
        """For how long the cell pressure was at its last level, as the specimen consolidated."""
        rows = slice(self._saturated, self._loading.start)
        if (cell := self._column(rows, "cell_pressure_kPa")) is None or len(cell) < 2:
            return None
        time_s = self._columns["time_s"][rows]
        astray = np.flatnonzero(abs(cell - cell[-1]) > _STEADY_KPA)
        return float(time_s[-1] - time_s[astray.max(initial=0)])

    def _column(self, rows: slice, *names: str) -> Floats | None:
        known = (self._columns[name] for name in names if name in self._columns)
        return next((bridged(x)[rows] for x in known if np.isfinite(x).any()), None)

    def _volume(self, rows: slice) -> Floats | None:
        found = self._column(rows, "volume_change_mm3", "volumetric_strain_pct")
        every = self._column(slice(None), "volume_change_mm3", "volumetric_strain_pct")
        return found if every is not None and span(every) else None

    def _b_check(self, rows: slice) -> BValue | None:
        """The cell pressure is changed, and no water flows."""
        since = slice(max(rows.start - 1, 0), rows.stop)  # the step may fall between two rows
        cell, pore = (self._column(since, f"{name}_pressure_kPa") for name in ("cell", "pore"))
        if cell is None or pore is None or not span(pore):
            return None
        change_kPa, rise_kPa = float(cell[-1] - cell[0]), float(pore[-1] - pore[0])
        back, volume, every = (
            self._column(since, "back_pressure_kPa"),
            self._volume(rows),
            self._volume(slice(None)),
        )
        if volume is not None and every is not None:
            closed = span(volume) < _NO_FLOW * span(every)
        else:  # the back pressure stays behind, which shows only if the pore pressure leaves it
            closed = back is not None and span(back) < 0.2 * abs(rise_kPa)
        low, high = _B_STEP_KPA
        if not (closed and low <= abs(change_kPa) <= high and rise_kPa / change_kPa > 0.05):
            return None
        return BValue(
            when="before",
            b=rise_kPa / change_kPa,
            delta_sigma_kPa=abs(change_kPa),
            delta_u_kPa=abs(rise_kPa),
            back_pressure_kPa=pore[0],
            lowered=change_kPa < 0,
            effective_stress_kPa=cell[0] - pore[0],
            duration_s=span(self._columns["time_s"][rows]),
            origin="record",
        )

    def _saturates(self, rows: slice) -> bool:
        """The back pressure rises, and no water leaves the specimen."""
        back, lost = (
            self._column(rows, "back_pressure_kPa", "pore_pressure_kPa"),
            self._volume(rows),
        )
        if (
            back is None
            or back[-1] - back[0] < _STEADY_KPA
            or any(rows == each for each, _ in self._checks)
        ):
            return False
        return lost is None or bool(lost[-1] <= lost[0])

    def _drains(self, rows: slice) -> bool:
        """The effective stress rises."""
        cell, pore = (self._column(rows, f"{name}_pressure_kPa") for name in ("cell", "pore"))
        if cell is None or pore is None or any(rows == each for each, _ in self._checks):
            return False
        return bool((cell - pore)[-1] - (cell - pore)[0] > _STEADY_KPA)
