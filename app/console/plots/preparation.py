"""Saturation and consolidation, as the Run page plots them."""

import math
from dataclasses import dataclass, field

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.recording import Columns, Floats
from soilrig.config import events as ev
from soilrig.config.plan import Plan
from soilrig.control.steps.settlement import Settlement
from soilrig.daq.live import Status

_TANGENT_AFTER = 10  # readings


@dataclass(frozen=True)
class PreparationView:
    b_values: tuple[tuple[float, float], ...] = ()  # each after its back pressure
    settlement: Floats = field(default_factory=lambda: np.empty((0, 2)))  # s held, and %
    tangent: tuple[float, float, float] | None = None  # as `Settlement.steepest_tangent`
    by_volume: bool = True
    absorbed_mm3: float = 0.0


class PreparationWatch:
    """It reads the settlement as the controller does, so the 3t line is the one that counts."""

    def __init__(self, plan: Plan) -> None:
        self._size = geometry.starting_size(plan)
        self._by_volume = plan.specimen.state == "saturated"
        self._b_values: list[tuple[float, float]] = []
        self.absorbed_mm3 = 0.0
        self._begin(math.inf)

    def _begin(self, start_s: float) -> None:
        self._start_s, self._held_s, self._end_s = start_s, math.inf, math.inf
        self._zero_pct: float | None = None
        self._settlement = Settlement()

    def note(self, event: ev.Event) -> None:
        match event.facts:
            case ev.BMeasured(b=b, back_pressure_kPa=back_kPa):
                self._b_values.append((back_kPa, b))
            case ev.StepStart(absorbed_mm3=absorbed_mm3):
                self.absorbed_mm3 = absorbed_mm3
            case ev.ConsolidationStart():
                self._begin(event.time_s)
            case ev.ConsolidationEnd() | ev.Resumed():
                self._end_s = min(self._end_s, event.time_s)

    def add(self, columns: Columns) -> None:
        self._by_volume &= "volume_change_mm3" in columns
        time_s, size = columns["time_s"], self._size
        within = (self._start_s < time_s) & (time_s < self._end_s)
        if not (size and within.any()):
            return
        if self._by_volume:
            strain_pct = 100 * columns["volume_change_mm3"] / size.volume_mm3
        else:
            strain_pct = 100 * columns["axial_displacement_mm"] / size.height_mm
        within &= np.isfinite(strain_pct)
        if self._zero_pct is None and within.any():
            self._zero_pct = float(strain_pct[within][0])
        held = within & np.isfinite(columns["cell_target_kPa"])  # the ramp has no target
        for at_s, pct in zip(time_s[held].tolist(), strain_pct[held].tolist(), strict=True):
            self._held_s = min(self._held_s, at_s)
            if at_s >= self._held_s + 1:
                self._settlement.add(at_s - self._held_s, pct - self._zero_pct)

    def snapshot(self) -> PreparationView:
        curve = np.array(self._settlement.curve).T.reshape(-1, 2)
        tangent = self._settlement.steepest_tangent() if len(curve) >= _TANGENT_AFTER else None
        return PreparationView(
            tuple(self._b_values), curve, tangent, self._by_volume, self.absorbed_mm3
        )


def state_of(plan: Plan, status: Status, prepared: PreparationView) -> dict[str, float | None]:
    """The specimen's effective lateral stress, pore pressure, height, volume and last B."""
    read, size = status.readings.get, geometry.starting_size(plan)
    assert size, "no run starts without the specimen's size"
    cell_kPa, shortening_mm = read("cell_pressure_kPa"), read("axial_displacement_mm")
    pore_kPa = 0.0 if plan.specimen.state == "dry" else read("pore_pressure_kPa")
    loss_mm3 = read("volume_change_mm3") if plan.specimen.state == "saturated" else None
    if loss_mm3 is not None:
        loss_mm3 -= prepared.absorbed_mm3
    if status.step in ("setup", "saturation") and shortening_mm is not None:
        # The burette also counts the water that replaces air, so the strain is taken as isotropic.
        loss_mm3 = 3 * shortening_mm / size.height_mm * size.volume_mm3
    return {
        "effective": None if cell_kPa is None or pore_kPa is None else cell_kPa - pore_kPa,
        "pore": pore_kPa,
        "height": None if shortening_mm is None else size.height_mm - shortening_mm,
        "volume": None if loss_mm3 is None else (size.volume_mm3 - loss_mm3) / 1000,
        "b": prepared.b_values[-1][1] if prepared.b_values else None,
    }
