"""What each part of the speed drive's law is worth: short trials with that part switched off.

    python -m benchmarks.ablation [--parts NAME ...] [--cases NAME ...] [--all] [--rigs DIR]

A trial is a few cycles through the real loop, guard and supervisor, and is scored by what the
simulated specimen truly felt. The rigs are hard ones of the population, after `soilrig qualify`.
"""

import argparse
import math
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import tomlkit

from benchmarks.rig import plan_like
from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import load_rig
from soilrig.config.rig import Rig
from soilrig.control.loop import Loop
from soilrig.control.preflight import Preflight
from soilrig.control.servo import (
    backlash,
    drive,
    hold,
    lateness,
    ringing,
    runaway,
    settling,
    speed_map,
    stiffness,
    viscosity,
)
from soilrig.control.setpoints import Follow, Load
from soilrig.control.steps import actions, resting
from soilrig.control.steps.probing import meet_specimen, zero_readings
from soilrig.control.steps.stiffness_probe import feel_axial_stiffness
from soilrig.control.waves import Wave
from soilrig.devices import build_devices
from soilrig.running.session import Session
from soilrig.simulators.plant import Plant
from soilrig.simulators.population import ordinary_rig

_STOP_DA_PCT = 5.0
_PM4SAND = "benchmarks.pm4sand:factory"
_SPRINGY = {"lag_s": 0.02, "damping_ratio": 0.5, "latency_s": 0.015}
_LOOSE = {"backlash": 0.0, "free_play": 3e-4}


@dataclass(frozen=True)
class Case:
    rig: int | None  # a seed of the population, or else the reference rig
    soil: str
    amplitudes: tuple[float, ...]  # in kPa, or in % where the strain is controlled
    cycles: int = 2
    torsion: bool = True
    by_load: bool = True
    drained: bool = False
    stress_kPa: float = 100.0
    stress_ratio: float = 1.0
    built: dict[str, Any] = field(default_factory=dict)  # traits that `qualify` sees
    since: dict[str, Any] = field(default_factory=dict)  # and those that it does not
    qualified: bool = True


_STRAINED: dict[str, Any] = {"by_load": False, "drained": True}
CASES = {
    "sand": Case(11, "sand", (30,), 6),
    "pm4sand": Case(1, _PM4SAND, (26,), 6, since={"viscosity_kPa_s": 0}),
    "triaxial": Case(3, "sand", (55,), 6, torsion=False, since={"viscosity_kPa_s": 0}),
    "viscous": Case(0, "sand", (55,), 6, torsion=False, since={"viscosity_kPa_s": 165}),
    "late": Case(None, "sand", (30,), 6, since={"torsion": {"latency_s": 0.02}}),
    "coupling": Case(8, "masing", (2, 20), drained=True, built={"torsion": _LOOSE}),
    "springy": Case(6, "sand", (30,), 6, built={"torsion": _SPRINGY}, since={"viscosity_kPa_s": 0}),
    "small": Case(6, "masing", (0.7, 1.4), drained=True),
    "rock": Case(3, "masing", (12, 24), drained=True, since={"masing_modulus_MPa": 1500}),
    "clay": Case(12, "clay", (0.01, 0.1, 1.0), torsion=False, by_load=False),
    "dense": Case(7, "dense-sand", (0.1, 0.2, 0.4, 0.8), **_STRAINED),
    "K=0.5": Case(None, "sand", (0.1, 0.2, 0.4, 0.8), stress_ratio=0.5, **_STRAINED),
    "unqualified": Case(1, "sand", (20,), drained=True, qualified=False),
}


class Part(NamedTuple):
    cases: tuple[str, ...]  # on which it should matter
    off: list[tuple[Any, str, Any]]  # what to replace, and by what


def _nothing(*_: Any) -> float:
    return 0.0


def _plain_map(actuator: Any, gain: float, _: Any) -> speed_map.SpeedMap:
    return speed_map.SpeedMap(actuator, gain, ())


_HELD = ("dense", "K=0.5")
PARTS = {
    "lateness": Part(("late",), [(lateness.Lateness, "update", _nothing)]),
    "ringing": Part(("springy",), [(ringing, "_SIGMAS", math.inf)]),
    "viscosity": Part(("viscous", "sand", "pm4sand"), [(viscosity, "_MOST_KPA_S", 0.0)]),
    "wariness": Part(("viscous", "sand"), [(viscosity, "_FEARED_KPA_S", 1e-6)]),
    "stiffening": Part(
        ("late", "triaxial"), [(stiffness.Stiffness, "sudden", lambda _: (1e9, 1.0))]
    ),
    "settling": Part(_HELD, [(settling.Settling, "step", _nothing)]),
    "quick hold": Part(("K=0.5",), [(hold, "_QUICK_S", 0.0)]),
    "lasting error": Part(_HELD, [(hold, "_LASTING_DELAYS", math.inf)]),
    "bold crossing": Part(("dense",), [(hold, "_BOLDNESS", 0.0)]),
    "backlash": Part(("small", "clay"), [(backlash.Backlash, "crossing_speed", _nothing)]),
    "free play": Part(("coupling",), [(backlash.Backlash, "expect_load", _nothing)]),
    "speed map": Part(("small", "rock"), [(drive, "SpeedMap", _plain_map)]),
    "offset": Part(("small", "unqualified"), [(drive.Drive, "_touched", _nothing)]),
    "runaway": Part(("unqualified",), [(runaway.Runaway, "trim", _nothing)]),
}


class Score(NamedTuple):
    flat_pct: float  # the share of the time for which the wave's quantity is within 3 % of a peak
    peak_pct: float  # the worst error of a half cycle's peak
    detour_pct: float  # the most that the wave's quantity went to and fro needlessly
    axial_kPa: float  # the worst error of the held axial stress
    ending: str

    def __str__(self) -> str:
        wave = f"{self.flat_pct:4.0f} {self.peak_pct:6.2f} {self.detour_pct:5.0f}"
        return f"{wave} {self.axial_kPa:5.1f} {self.ending}"


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return base | {
        key: merged(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def rig_of(case: Case, folder: Path) -> Rig:
    """`folder` keeps the qualified rigs."""
    if case.rig is None:
        rig = load_rig("sim")
    else:
        tables = merged(ordinary_rig(case.rig, air=False), {"simulator": case.built})
        path = folder / f"rig{case.rig}{'-changed' * bool(case.built)}.toml"
        if case.qualified and not path.exists():
            path.write_text(tomlkit.dumps(tables), encoding="utf-8")
            update_rig(path, qualify_rig(load_rig(path), drift_s=10).entries())
        rig = load_rig(path) if case.qualified else Rig.model_validate(tables)
    assert rig.simulator
    truth = rig.simulator.model_validate(merged(rig.simulator.model_dump(), case.since))
    return rig.model_copy(update={"simulator": truth})


class Trial:
    def __init__(self, case: Case, rig: Rig, frequency_Hz: float, seed: int = 0) -> None:
        self._case, self._rig, self._frequency_Hz = case, rig, frequency_Hz
        stresses = {"lateral_stress_kPa": case.stress_kPa, "stress_ratio": case.stress_ratio}
        self._plan = plan_like(
            "staged"
            if case.torsion
            else "triaxial-liquefaction"
            if case.by_load
            else "triaxial-deformation",
            consolidation=stresses | {"skip": True},
        )
        self.plant = Plant(rig, self._plan, seed, case.soil)
        self.peaks_pct: list[float] = []
        self._flat_pct: list[float] = []
        self._detour_pct = self._axial_kPa = 0.0

    def run(self) -> Score:
        with tempfile.TemporaryDirectory() as folder:
            devices = build_devices(self._rig, self._plan, plant=self.plant)
            session = Session(self._plan, self._rig, devices, Path(folder), checked=Preflight())
            session.procedure, session.watchers = self._procedure, [self.watch]
            ending = session.run()
        fault = "" if ending.reason == "completed" else ending.detail[:40]
        peak_pct = max(map(abs, self.peaks_pct), default=math.inf)
        flat_pct = float(np.mean(self._flat_pct or [0]))
        return Score(flat_pct, peak_pct, self._detour_pct, self._axial_kPa, fault)

    def watch(self, loop: Loop) -> None:
        if (target := loop.axial.load_target) is not None and self._case.torsion:
            error_kPa = (self.plant.specimen.force_N - target) * loop.kPa_per_N
            self._axial_kPa = max(self._axial_kPa, abs(error_kPa))

    async def _procedure(self, loop: Loop) -> None:
        loop.set(torsion=Load(0.0))
        await actions.hold(loop, 1.0, slow=False)
        await feel_axial_stiffness(loop)
        await actions.set_valve(loop, self._case.drained)
        await meet_specimen(loop, 0.5)
        for amplitude in self._case.amplitudes:
            await actions.hold(loop, 0.3, slow=False)
            await self._cycle(loop, amplitude)
            await resting.come_to_rest(loop)

    async def _cycle(self, loop: Loop, amplitude: float) -> None:
        case, axis, factors = self._case, loop.axis, loop.factors()
        amplitude /= factors.stress_kPa if case.by_load else factors.strain_pct
        name = axis.sensors.load if case.by_load else axis.sensors.position
        centre, zero = (await zero_readings(loop))[not case.by_load], self.plant.true(name)
        wave = Wave(
            "sine",
            amplitude,
            self._frequency_Hz,
            centre,
            cycles=case.cycles,
            eased=not case.by_load,
        )
        loop.set(phase="loading")
        loop.aim(axis, Follow(wave, "load" if case.by_load else "displacement", loop.time_s))
        turned_pct = None
        for half in range(2 * case.cycles):
            way, rows = (-1) ** half, []
            for _ in range(round(0.5 / self._frequency_Hz / loop.tick_s)):
                await loop.tick()
                rows.append((self.plant.true(name) - zero, axis.position * factors.strain_pct))
            shares, strains_pct = way * np.array(rows).T / [[amplitude], [1]]
            self.peaks_pct.append(100 * (shares.max() - 1))
            self._flat_pct.append(100 * np.mean(shares > 0.97 * shares.max()))
            rising = shares[shares[: shares.argmax() + 1].argmin() : shares.argmax() + 1]
            self._detour_pct = max(self._detour_pct, -100 * np.diff(rising).clip(max=0).sum())
            if turned_pct is not None and strains_pct.max() + turned_pct > _STOP_DA_PCT:
                break
            turned_pct = strains_pct.max()


def score(name: str, frequency_Hz: float, folder: Path, part: str = "") -> Score:
    rig = rig_of(CASES[name], folder)
    with ExitStack() as stack:
        for owner, attribute, stand_in in PARTS[part].off if part else ():
            stack.enter_context(patch.object(owner, attribute, stand_in))
        return Trial(CASES[name], rig, frequency_Hz).run()


def main() -> None:
    parser = argparse.ArgumentParser(description="The law with each part switched off, simulated.")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--cases", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--all", action="store_true", help="not only where a part should matter")
    parser.add_argument("--hz", nargs="*", type=float, default=[1.0, 0.2])
    parser.add_argument("--rigs", type=Path, help="a folder that keeps the qualified rigs")
    options = parser.parse_args()
    print("Simulated. The time at the peaks, worst peak and detour in %, and axial error in kPa.")
    with tempfile.TemporaryDirectory() as scratch:
        for frequency_Hz, name in product(options.hz, options.cases):
            for part in ("", *(p for p in options.parts if options.all or name in PARTS[p].cases)):
                found = score(name, frequency_Hz, options.rigs or Path(scratch), part)
                label = f"no {part}" if part else "whole law"
                print(f"{frequency_Hz:4g} Hz {name:12}{label:18}{found}", flush=True)


if __name__ == "__main__":
    main()
