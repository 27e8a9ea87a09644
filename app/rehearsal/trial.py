"""One simulated run, and how far it truly was from what was asked and from what was reported."""

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilrig.analysis import geometry
from soilrig.analysis.checks import holding, loading
from soilrig.analysis.recording import Floats, Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import Check, Results, Stage
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.control.preflight import Preflight
from soilrig.control.stops import Ending
from soilrig.devices import build_devices
from soilrig.running.folders import load_run
from soilrig.running.session import Session
from soilrig.simulators.plant import CHANNELS, Plant
from soilrig.simulators.soils.user import Factory

_HELD_UNTIL_DA_PCT = 3.0
_ZERO_S = 0.1  # before loading, as in the reduction
_OF_A_STAGE = ("loading_pressure", "axial_stress", "height", "waveform", "amplitude_variation",
               "symmetry", "samples_per_cycle")  # fmt: skip


@dataclass(frozen=True)
class StageErrors:
    """Each is the worst of the stage, as a size. Those of the load need load control."""

    stage: int
    failed: tuple[str, ...]  # checks
    peak_pct: float  # of the amplitude, until the double amplitude of strain passes 3 %
    overshoot_pct: float  # to the end
    overshoot_kPa: float
    modulus_pct: float  # as reported, against the specimen's own loops
    damping_points: float


@dataclass(frozen=True)
class Trial:
    ending: Ending
    results: Results
    failed: tuple[Check, ...]  # of the loading and the held stresses
    stages: tuple[StageErrors, ...]
    axial_kPa: float  # the true axial stress's worst error, while it was held
    duration_s: float


def is_staged(plan: Plan) -> bool:
    return plan.programme.name == "staged"


def run_trial(
    plan: Plan,
    rig: Rig,
    soil: str | Factory | None = None,
    seed: int = 0,
    each_tick: Callable[[Loop, Plant], None] | None = None,
) -> Trial:
    """`rig` must be simulated in this process."""
    plant = Plant(rig, plan, seed, soil)
    rows: list[tuple[float, float, float, float]] = []
    cell, force = CHANNELS.index("cell_pressure"), CHANNELS.index("axial_force")

    def watch(loop: Loop) -> None:
        names = loop.axis.sensors
        load, position = CHANNELS.index(names.load), CHANNELS.index(names.position)
        true, target, error_kPa = plant.state(), loop.axial.load_target, 0.0
        if target is not None:
            force_N = plant.specimen.force_N if rig.piston else true[force]
            error_kPa = true[cell] - loop.setpoints.cell_kPa + (force_N - target) * loop.kPa_per_N
        carried = plant.specimen.force_N if load == force else true[load]
        rows.append((loop.time_s, carried, true[position], error_kPa))
        if each_tick:
            each_tick(loop, plant)

    with tempfile.TemporaryDirectory() as folder:
        devices = build_devices(rig, plan, plant=plant)
        # A rehearsal is shorter and faster than its standard allows.
        session = Session(plan, rig, devices, Path(folder), checked=Preflight(), watchers=[watch])
        ending, recording = session.run(), load_run(Path(folder))
    results, truth = reduce(recording), np.array(rows).reshape(-1, 4).T
    return Trial(
        ending,
        results,
        tuple(_failed(recording, results)),
        tuple(_errors(recording, results, stage, truth) for stage in results.stages),
        float(np.abs(truth[3]).max(initial=0.0)),
        float(truth[0].max(initial=0.0)),
    )


def _failed(recording: Recording, results: Results) -> Iterator[Check]:
    for part in (holding, loading):
        yield from (c for c in part.checks(recording, results) if c and c.status == "fail")


def _errors(recording: Recording, results: Results, stage: Stage, truth: Floats) -> StageErrors:
    assert stage.specimen
    time_s, factors = truth[0], geometry.loading_factors(recording.plan, stage.specimen.size)

    def between(start_s: float, end_s: float) -> tuple[Floats, Floats]:
        rows = slice(*np.searchsorted(time_s, [start_s - 1e-6, end_s + 2e-3]))
        return truth[1, rows] * factors.stress_kPa, truth[2, rows] * factors.strain_pct

    zero_kPa = float(between(stage.start_s - _ZERO_S, stage.start_s)[0].mean())
    peak = over = turned_pct = 0.0
    held, target_kPa = True, (stage.control == "load" and stage.target) or 0.0
    for index, half in enumerate(stage.half_cycles if target_kPa else ()):
        stress_kPa, strain_pct = between(half.start_s, half.end_s)
        extreme = np.min if index % 2 else np.max
        miss = abs(float(extreme(stress_kPa)) - zero_kPa) / target_kPa - 1
        over = max(over, float(np.abs(stress_kPa - zero_kPa).max()) / target_kPa - 1)
        before_pct, turned_pct = turned_pct, float(extreme(strain_pct))
        held &= not (index and abs(turned_pct - before_pct) >= _HELD_UNTIL_DA_PCT)
        if held and half.complete and not stage.one_way:
            peak = max(peak, abs(miss))
    modulus = damping = 0.0
    for cycle in (stage.cycle(5), stage.representative) if is_staged(recording.plan) else ():
        if cycle and cycle.h_pct is not None and (modulus_MPa := cycle.G_eq_MPa or cycle.E_eq_MPa):
            true_MPa, true_pct = _of_a_loop(*between(cycle.start_s, cycle.end_s))
            modulus = max(modulus, abs(modulus_MPa / true_MPa - 1))
            damping = max(damping, abs(cycle.h_pct - true_pct))
    alone = replace(recording, events=()), results.model_copy(update={"stages": (stage,)})
    failed = tuple(check.id for check in _failed(*alone) if check.id in _OF_A_STAGE)
    return StageErrors(
        stage.stage, failed, 100 * peak, 100 * over, over * target_kPa, 100 * modulus, damping
    )


def _of_a_loop(stress_kPa: Floats, strain_pct: Floats) -> tuple[float, float]:
    """The secant modulus in MPa and the damping in %, from noiseless samples."""
    stress, strain = float(np.ptp(stress_kPa)) / 2, float(np.ptp(strain_pct)) / 2
    closed_kPa, closed_pct = (np.r_[v, v[0]] - v.mean() for v in (stress_kPa, strain_pct))
    area = float(np.trapezoid(closed_kPa, closed_pct))
    return stress / strain / 10, 100 * area / (math.tau * stress * strain)
