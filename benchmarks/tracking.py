"""How exactly the load is held through liquefaction, beside the best PID that a search finds.

    python benchmarks/tracking.py [--plot docs/images/tracking.png]

Each figure is the worst error of a half cycle's true peak, through the whole simulated rig and the
real loop. "Early" runs to the end of the half cycle that passes γ_DA 3 % (DA 2 %). Ours is the
worst of all the seeds, with nothing retuned. The PID is tuned for each row and scored on the one
seed that it was tuned on, which favours it. Gains that chatter in the first cycle are ruled out:
they liquefy the specimen at once, and leave too few peaks to judge. Needs the `benchmarks` extra.
"""

import argparse
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise, product
from pathlib import Path
from statistics import fmean

import pm4sand
from rig import CONSOLIDATED, plan_like, prepared

from soilrig.analysis.geometry import loading_factors
from soilrig.config.files import load_rig
from soilrig.config.simulator import Simulator
from soilrig.control.loop import Loop, ServoFactory
from soilrig.control.servo import AxisFacts, make_servo
from soilrig.control.servo.speed import SpeedServo
from soilrig.control.stops import Trip
from soilrig.control.waves import Wave
from soilrig.simulators.plant import Plant

CASES = {
    "sand, torsion": ("torsion-liquefaction", "sand"),
    "sand, triaxial": ("triaxial-liquefaction", "sand"),
    "PM4Sand, torsion": ("torsion-liquefaction", pm4sand.factory),
}
DOUBLED = {
    "acquisition": {"noise_lsb": 2.0},
    "torsion": {"lag_s": 0.02, "backlash": 2e-5},
    "axial": {"lag_s": 0.02, "backlash": 2e-3},
}
_CHATTER = 4.0  # amplitudes that the load travels in a half cycle; a clean one takes 2
Gains = tuple[float, float, float]


class Pid(SpeedServo):
    """Only the wave of load is the PID's. Holds and the drive's offset are left to our law."""

    def __init__(self, gains: Gains, facts: AxisFacts) -> None:
        super().__init__(facts)
        self._gains = gains
        self._error = self._integral = 0.0

    def follow_load(self, wave: Wave, time_s: float) -> float:
        facts, (proportional, integral, derivative) = self._facts, self._gains
        error = (wave.value(time_s) - self._drive.load) / (100 * facts.stiffness_per_MPa)
        slope, self._error = (error - self._error) / facts.tick_s, error
        speed = proportional * error + integral * self._integral + derivative * slope
        if abs(speed) < facts.actuator.max_command:  # against wind-up
            self._integral += error * facts.tick_s
        return self._drive.move(
            1 if speed > 0 else -1, abs(speed) * facts.tick_s, 0.0, facts.tick_s
        )


@dataclass
class Trace:
    """Watches the specimen itself, and gives up on a run that is already worse than `bound_pct`."""

    plant: Plant
    bound_pct: float
    early_pct: float = 0.0
    whole_pct: float = 0.0
    shares: list[float] = field(default_factory=list)  # the load over its target amplitude
    strains_pct: list[float] = field(default_factory=list)
    early: bool = True
    _turn_pct: float = 0.0
    # The zero is the mean of the last 0.1 s before loading, as in the reduction.
    _before: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=20))

    def __call__(self, loop: Loop) -> None:
        names = loop.axis.sensors
        load, position = self.plant.true(names.load), self.plant.true(names.position)
        if loop.phase != "loading":
            self._before.append((load, position))
            self._size = loop.size()
            return
        if not self.shares:
            self._zero = [fmean(column) for column in zip(*self._before, strict=True)]
            self._amplitude = loop.plan.stress_amplitude_kPa / loop.factors().stress_kPa
            self._strain_pct = loading_factors(loop.plan, self._size).strain_pct
        self.shares.append((load - self._zero[0]) / self._amplitude)
        self.strains_pct.append((position - self._zero[1]) * self._strain_pct)
        ticks = round(0.5 / (loop.plan.loading.frequency_Hz or 1) / loop.tick_s)
        if len(self.shares) % ticks == 0:
            self._end_half_cycle(ticks, 3.0 if loop.plan.torsional else 2.0)

    def _end_half_cycle(self, ticks: int, threshold_pct: float) -> None:
        extreme = max if len(self.shares) // ticks % 2 else min
        error_pct = 100 * abs(abs(extreme(self.shares[-ticks:])) - 1)
        path = sum(abs(b - a) for a, b in pairwise(self.shares[-ticks:]))
        if len(self.shares) <= 2 * ticks and path > _CHATTER:
            error_pct = math.inf
        self.whole_pct = max(self.whole_pct, error_pct)
        if self.early:
            self.early_pct = self.whole_pct
        before_pct, self._turn_pct = self._turn_pct, extreme(self.strains_pct[-ticks:])
        self.early &= abs(self._turn_pct - before_pct) < threshold_pct
        if self.early_pct > self.bound_pct or (self.bound_pct < math.inf and not self.early):
            raise Trip("benchmark", "The score is known.")


def run(
    case: str,
    frequency_Hz: float,
    seed: int = 0,
    servo: ServoFactory = make_servo,
    doubled: bool = False,
    bound_pct: float = math.inf,
) -> Trace:
    name, soil = CASES[case]
    loading = {"frequency_Hz": frequency_Hz, "csr": 0.2, "max_cycles": 60}
    plan = plan_like(name, consolidation=CONSOLIDATED, loading=loading)
    truth = Simulator.model_validate(DOUBLED if doubled else {})
    plant = Plant(load_rig("sim").model_copy(update={"simulator": truth}), plan, seed, soil)
    trace = Trace(plant, bound_pct)
    with prepared(plan, trace, plant=plant) as session:
        session.servo = servo
        ending = session.run()
    if ending.reason != "strain_limit" or trace.early:
        trace.whole_pct = math.inf
    if trace.early and ending.reason != "cycle_limit" and trace.early_pct <= bound_pct:
        trace.early_pct = math.inf  # it tripped, or ran out of travel
    return trace


@cache
def best_pid(case: str, frequency_Hz: float) -> tuple[float, Gains]:
    """Search a grid, then scale each gain up and down for as long as that helps.

    The gains act on the error in units of travel at 100 MPa.
    """
    scores: dict[Gains, float] = {}

    def best_after(candidates: Iterable[Gains]) -> Gains:
        for gains in candidates:
            if gains not in scores:
                bound_pct = min([100.0, *scores.values()])
                trace = run(case, frequency_Hz, servo=partial(Pid, gains), bound_pct=bound_pct)
                scores[gains] = trace.early_pct
        return min(scores, key=lambda gains: round(scores[gains], 1))

    best = best_after(product((160.0, 320.0, 80.0, 40.0), (30.0, 200.0, 600.0), (1.0,)))
    for factor in (2.0, 1.25):
        before = None
        while best != before:
            before, (p, i, d) = best, best
            # The score is far less sensitive to the integral gain.
            best = best_after(
                gains
                for k in (factor, 1 / factor)
                for gains in ((p * k, i, d), (p, i * k**3, d), (p, i, d * k))
            )
    return scores[best], best


def plot(path: Path, ours: Trace, pid: Trace, frequency_Hz: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.4), layout="constrained")
    rows = figure.subplots(2, 2, sharex="col", sharey=True, width_ratios=[3, 1])
    step = frequency_Hz * load_rig("sim").timing.tick_s
    laws = (("soilrig", ours, "tab:blue"), ("Best fixed-gain PID", pid, "tab:red"))
    for (history, loops), (name, trace, colour) in zip(rows, laws, strict=True):
        shares = trace.shares[: len(ours.shares)]
        cycles = [step * (tick + 1) for tick in range(len(shares))]
        target = [math.sin(math.tau * cycle) for cycle in cycles]
        history.plot(cycles, target, color="0.7", linewidth=0.8, label="target")
        history.plot(cycles, shares, color=colour, linewidth=1.2)
        history.set_title(f"{name}: worst peak error {trace.early_pct:.2g} % until γ_DA 3 %")
        history.set_ylabel("Torque / target amplitude")
        loops.plot(trace.strains_pct[: len(shares)], shares, color=colour, linewidth=0.8)
        for axes in (history, loops):
            for level in (-1, 1):
                axes.axhline(level, color="0.3", linewidth=0.6, linestyle=":")
    rows[1, 0].legend(loc="upper right", framealpha=1)
    rows[1, 0].set_xlabel("Cycles")
    rows[1, 1].set_xlabel("Shear strain (%)")
    figure.suptitle(f"SIMULATED: PM4Sand liquefying at a stress ratio of 0.2, {frequency_Hz:g} Hz")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def worst(case: str, frequency_Hz: float, seeds: int, doubled: bool = False) -> tuple[float, float]:
    traces = [run(case, frequency_Hz, seed, doubled=doubled) for seed in range(seeds)]
    return max(t.early_pct for t in traces), max(t.whole_pct for t in traces)


def main() -> None:
    parser = argparse.ArgumentParser(description="Load tracking through liquefaction, simulated.")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path, help="also draw PM4Sand at 0.5 Hz to this file")
    options = parser.parse_args()
    print("Simulated. Worst half-cycle peak error in %, stress ratio 0.2:")
    print(f"{'':<18}{'Hz':>4}{'early':>8}{'to stop':>9}{'PID early':>11}{'ratio':>7}  PID gains")
    for case in CASES:
        for frequency_Hz in (1.0, 0.5, 0.1):
            early, whole = worst(case, frequency_Hz, options.seeds)
            pid, gains = best_pid(case, frequency_Hz)
            figures = f"{frequency_Hz:4g}{early:8.2f}{whole:9.2f}{pid:11.1f}{pid / early:7.0f}"
            print(f"{case:<18}{figures}", *(f"{gain:6.4g}" for gain in gains), flush=True)
    print("With lag, backlash and noise doubled, and the controller not told:")
    for case in CASES:
        for frequency_Hz in (1.0, 0.1):
            early, whole = worst(case, frequency_Hz, options.seeds, doubled=True)
            print(f"{case:<18}{frequency_Hz:4g}{early:8.2f}{whole:9.2f}", flush=True)
    if options.plot:
        case = "PM4Sand, torsion"
        pid_trace = run(case, 0.5, servo=partial(Pid, best_pid(case, 0.5)[1]))
        plot(options.plot, run(case, 0.5), pid_trace, 0.5)


if __name__ == "__main__":
    main()
