"""One simulated run, and how far it truly was from what was asked and from what was reported."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np

from soilrig.analysis.checks import holding, loading
from soilrig.analysis.recording import Recording
from soilrig.analysis.reduction import reduce
from soilrig.analysis.results import LARGE_PEAK, Check, Results, Stage
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.control.preflight import Preflight
from soilrig.control.stops import Ending
from soilrig.devices import build_devices
from soilrig.rehearsal.truth import Comparison, Truth, figures
from soilrig.running.folders import load_run
from soilrig.running.session import Session
from soilrig.simulators.plant import Plant
from soilrig.simulators.soils import SoilLike

_HELD_UNTIL_DA_PCT = 3.0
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
    figures: tuple[Comparison, ...]

    @property
    def silent_errors(self) -> list[str]:
        """The numbers that are wrong, with no warning or uncertainty that covers them."""
        return [str(figure) for figure in self.figures if figure.is_silently_wrong]


def is_staged(plan: Plan) -> bool:
    return plan.programme.name == "staged"


def run_trial(
    plan: Plan,
    rig: Rig,
    soil: SoilLike | None = None,
    seed: int = 0,
    each_tick: Callable[[Loop, Plant], None] | None = None,
) -> Trial:
    """`rig` must be simulated in this process."""
    plant = Plant(rig, plan, seed, soil)
    truth = Truth(plan, plant)

    def watch(loop: Loop) -> None:
        truth.watch(loop)
        if each_tick:
            each_tick(loop, plant)

    with tempfile.TemporaryDirectory() as folder:
        devices = build_devices(rig, plan, plant=plant)
        # A rehearsal is shorter and faster than its standard allows.
        session = Session(plan, rig, devices, Path(folder), checked=Preflight(), watchers=[watch])
        ending, recording = session.run(), load_run(Path(folder))
    results = reduce(recording)
    return Trial(
        ending,
        results,
        tuple(_failed(recording, results)),
        tuple(_errors(recording, results, stage, truth) for stage in results.stages),
        truth.axial_kPa,
        truth.duration_s,
        tuple(figures(plan, results, truth)),
    )


def _failed(recording: Recording, results: Results) -> Iterator[Check]:
    """Of those that apply to the test, and from which it declares no departure."""
    failing = {check.id for check in results.failed_checks}
    for part in (holding, loading) if failing else ():
        checks = filter(None, part.checks(recording, results))
        yield from (check for check in checks if check.status == "fail" and check.id in failing)


def _errors(recording: Recording, results: Results, stage: Stage, truth: Truth) -> StageErrors:
    plan = recording.plan
    peak = over = turned_pct = 0.0
    held, target_kPa = True, (stage.control == "load" and not stage.unequal and stage.target) or 0.0
    shares = stage.motion.half_cycle_peaks if stage.motion else cycle((1.0, -1.0))
    for half, share in zip(stage.half_cycles if target_kPa else (), shares, strict=False):
        stress_kPa, strain_pct = truth.loop_of(plan, stage, half.start_s, half.end_s)
        extreme = np.max if share > 0 else np.min
        over = max(over, float(np.abs(stress_kPa).max()) / target_kPa - 1)
        before_pct, turned_pct = turned_pct, float(extreme(strain_pct))
        held &= not (half.n > 0.5 and abs(turned_pct - before_pct) >= _HELD_UNTIL_DA_PCT)
        if held and half.complete and not stage.one_way and abs(share) > LARGE_PEAK:
            peak = max(peak, abs(float(extreme(stress_kPa)) / share / target_kPa - 1))
    modulus = damping = 0.0
    for each in (stage.cycle(5), stage.representative) if is_staged(plan) else ():
        if each and each.h_pct is not None and each.modulus_MPa:
            true_MPa, true_pct = truth.of_a_cycle(plan, stage, each)
            modulus = max(modulus, abs(each.modulus_MPa / true_MPa - 1))
            damping = max(damping, abs(each.h_pct - true_pct))
    alone = replace(recording, events=()), results.model_copy(update={"stages": (stage,)})
    failed = tuple(check.id for check in _failed(*alone) if check.id in _OF_A_STAGE)
    return StageErrors(
        stage.stage, failed, 100 * peak, 100 * over, over * target_kPa, 100 * modulus, damping
    )
