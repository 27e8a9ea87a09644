"""Describe a run to those who watch it."""

import math
import time
from dataclasses import dataclass
from typing import Literal, Protocol

from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.learned import Learned
from soilrig.control.operator import Operator
from soilrig.control.rig_state import RigState
from soilrig.daq.live import Status


class _Running(RigState, Protocol):
    learned: Learned

    def extra_readings(self) -> dict[str, float]: ...


@dataclass
class Progress:
    step: str = "setup"
    step_index: int = 0
    step_count: int = 0
    step_ends_s: float = 0.0  # as estimated
    later_steps_s: float = 0.0
    cycle: int = 0
    cycles: int = 0
    paused: bool = False


def status_of(
    state: _Running,
    plan: Plan,
    rig: Rig,
    progress: Progress,
    operator: Operator,
    stop_reason: str | None,
) -> Status:
    held = state.setpoints
    targets_kPa = dict(held.pressures_kPa)
    if state.axial.load_target is not None:
        targets_kPa["axial_stress"] = held.cell_kPa + state.axial.load_target * state.kPa_per_N
    remaining_s = max(0.0, progress.step_ends_s - state.time_s) + progress.later_steps_s
    return Status(
        time_s=state.time_s,
        state="ended" if stop_reason else _activity(progress, operator),
        step=progress.step,
        step_index=progress.step_index,
        step_count=progress.step_count,
        phase=held.phase,
        stage=held.stage,
        cycle=progress.cycle,
        cycles=progress.cycles,
        remaining_s=0.0 if stop_reason else remaining_s,
        readings={n: _finite(v) for n, v in (state.readings | state.extra_readings()).items()},
        targets_kPa=targets_kPa,
        axial_stress_kPa=_finite(state.axial_stress_kPa),
        valve_open=state.valve_open,
        prompt=None if stop_reason else operator.prompt,
        stop_reason=stop_reason,
        simulated=rig.simulated,
        method=plan.method,
        specimen=plan.specimen.name,
        unix_time_s=time.time(),
        trims_kPa={name: r.usual_trim_kPa for name, r in state.regulators.items()},
        shortfall=state.learned.shortfall,
    )


def _activity(
    progress: Progress, operator: Operator
) -> Literal["running", "pausing", "paused", "waiting", "stopping"]:
    if operator.stopping:
        return "stopping"
    if operator.prompt:
        return "waiting"
    if operator.pause:
        return "paused" if progress.paused else "pausing"
    return "running"


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
