"""The simulated rig and its specimen, in engineering units."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from soilrig.config.plan import Plan
from soilrig.config.rig import LOCAL_GAUGES, ChannelName, Rig
from soilrig.config.simulator import DriveFault, Fault, Regulators, SensorFault, Simulator
from soilrig.simulators.extras import extra_sensors, require_known
from soilrig.simulators.machinery import SimulatedDrive, SimulatedRegulator
from soilrig.simulators.sensors import Sensors
from soilrig.simulators.shadow import measured_pressures
from soilrig.simulators.soils import SoilLike, make_soil
from soilrig.simulators.specimen import SimulatedSpecimen

CHANNELS: tuple[str, ...] = get_args(ChannelName)
_TORQUE, _FORCE, _PORE, _EFFECTIVE = map(
    CHANNELS.index, ("torque", "axial_force", "pore_pressure", "effective_stress")
)
_MAX_STEP_S = 0.1
_TILT = (1.06, 0.94)  # no specimen strains alike on both sides
_SWITCHES = {"engage": "engaged", "direction": "forward"}
_BY_HAND = Regulators(gain_error_pct=0, offset_kPa=0, drift_kPa_per_h=0)
_AS_MEASURED = _BY_HAND.model_copy(update={"lag_s": 0.05})


class Plant:
    """Starts as a mounted specimen with the valve open, past any step that the plan skips.

    Not thread-safe.
    """

    def __init__(self, rig: Rig, plan: Plan, seed: int = 0, soil: SoilLike | None = None) -> None:
        self.rig = rig
        self.settings = truth = rig.simulator or Simulator()
        soil = truth.soil if soil is None or soil == "" else soil
        self.specimen = specimen = SimulatedSpecimen(
            plan, make_soil(soil, plan, truth), truth.viscosity_kPa_s
        )
        self.time_s = 0.0
        self.valve_open = True
        self.overflowed = False
        self._opening = 1.0
        self.hurry = 1.0  # a rehearsal that saves time lets the specimen drain this much faster
        self._grip_Nm = math.inf
        self._friction_N = 0.0
        self._pore_line_kPa = specimen.pore_kPa
        self._N_per_Nm = 0.0  # of the two ranges, where there is crosstalk
        if truth.crosstalk_pct and {"torque", "axial_force"} <= set(rig.channels):
            self._N_per_Nm = rig.channels["axial_force"].range[1] / rig.channels["torque"].range[1]
        self._torsional = plan.torsional
        self._inner_follows_cell = "inner" not in rig.pressures
        own = dict.fromkeys(map(str, rig.pressures), truth.regulators)
        own |= dict.fromkeys(measured_pressures(rig), _AS_MEASURED)
        self.regulators = {
            name: SimulatedRegulator(own.get(name, _BY_HAND), sign, kPa)
            for name, sign, kPa in (
                ("cell", 1, specimen.lateral_kPa),
                ("inner", -1, specimen.lateral_kPa),
                ("back", -1, specimen.pore_kPa),
            )
        }
        # A dummy's ends are machined, and a hollow specimen's height is not what is measured.
        bedded = plan.specimen.diameter_mm and not specimen.soil.machined
        bedding = truth.bedding_mm_per_MPa / specimen.area_mm2 if bedded else 0.0
        self._bedding_mm_per_N = bedding
        self._gauge_lengths_mm = [
            share * (rig.channels[name].gauge_length_mm or 0.0) if name in rig.channels else 0.0
            for name, share in zip(LOCAL_GAUGES, _TILT, strict=True)
        ]
        self.drives = {
            "torsion": SimulatedDrive(
                truth.torsion, rig.actuators.get("torsion"), 0.0, f"{seed} torsion"
            ),
            "axial": SimulatedDrive(
                truth.axial, rig.actuators.get("axial"), self._piston_N(), f"{seed} axial", bedding
            ),
        }
        named = [fault.channel for fault in truth.faults if isinstance(fault, SensorFault)]
        require_known([*named, *truth.sensors], list(rig.sensors()))
        self.sensors, self._extras = Sensors(rig, truth, seed), extra_sensors(rig, truth, seed)
        self.sensors.update(self._extras)
        self._due = sorted(truth.faults, key=lambda fault: -fault.at_s)
        self._inject_due()

    def command(self, place: str, value: float) -> None:
        """Set an output, named as by `Rig.outputs`. A switch is on if `value` is not zero.

        This is also how a hand sets a pressure or a valve that the rig does not control.
        """
        group, _, name = place.partition(".")
        if name in self.drives:
            self.drives[name].order(value)
        elif group == "pressures":
            self.regulators[name].command = value
        elif group == "valve":
            self.valve_open = bool(value)
        else:
            axis, _, switch = name.partition(".")
            setattr(self.drives[axis], _SWITCHES[switch], bool(value))

    def commanded(self, place: str) -> float:
        """What an output is set to."""
        group, _, name = place.partition(".")
        if name in self.drives:
            return self.drives[name].command
        if group == "pressures":
            return self.regulators[name].command
        if group == "valve":
            return float(self.valve_open)
        axis, _, switch = name.partition(".")
        return float(getattr(self.drives[axis], _SWITCHES[switch]))

    def stop_drives(self) -> None:
        """Disable both drives until they are next commanded."""
        for drive in self.drives.values():
            drive.stop()

    def step(self, dt_s: float) -> None:
        """Let any length of time pass."""
        if dt_s > _MAX_STEP_S:
            count = math.ceil(dt_s / _MAX_STEP_S)
            for _ in range(count):
                self._advance(dt_s / count)
        elif dt_s > 0:
            self._advance(dt_s)

    def state(self) -> tuple[float, ...]:
        """What a perfect sensor would read on each of `CHANNELS`."""
        specimen, torsion, regulators = self.specimen, self.drives["torsion"], self.regulators
        cell_kPa = regulators["cell"].kPa
        return (
            specimen.torque_Nm,
            torsion.cap,
            torsion.shaft,
            self._piston_N(),
            self.drives["axial"].shaft,
            cell_kPa,
            cell_kPa if self._inner_follows_cell else regulators["inner"].kPa,
            regulators["back"].kPa,
            specimen.pore_kPa,
            cell_kPa - specimen.pore_kPa,
            specimen.volume_change_mm3,
            self.drives["axial"].cap + specimen.force_N * self._bedding_mm_per_N,
            specimen.axial_strain * self._gauge_lengths_mm[0],
            specimen.axial_strain * self._gauge_lengths_mm[1],
        )

    def sensed(self) -> Sequence[float]:
        """`state`, as it reaches the sensors: through crosstalk and the pore line."""
        state, truth = self.state(), self.settings
        if not (self._N_per_Nm or truth.pore_line_lag_s):
            return state
        felt = list(state)
        if self._N_per_Nm:
            felt[_FORCE] += truth.crosstalk_pct / 100 * state[_TORQUE] * self._N_per_Nm
            felt[_TORQUE] += truth.crosstalk_pct / 100 * state[_FORCE] / self._N_per_Nm
        if truth.pore_line_lag_s:
            felt[_PORE] = self._pore_line_kPa
            felt[_EFFECTIVE] += state[_PORE] - self._pore_line_kPa
        return felt

    def true(self, channel: str) -> float:
        """What a perfect sensor would read on one channel."""
        if extra := self._extras.get(channel):
            return extra.felt(self.time_s, self.true)
        return self.state()[CHANNELS.index(channel)]

    def extra_samples(self, name: str, count: int) -> NDArray[np.float64]:
        """The next raw samples of an extra sensor."""
        return self._extras[name].raw(self.true(name), self.time_s, count)

    def read(self, channel: str) -> float:
        """One reading of the real sensor, in the channel's unit, with no delay."""
        return self.sensors[channel].read(self.sensed()[CHANNELS.index(channel)], self.time_s)

    def inject(self, fault: Fault) -> None:
        """Break something now, whatever the fault's `at_s`."""
        if isinstance(fault, SensorFault):
            self.sensors.inject(fault, self.true(fault.channel))
        elif isinstance(fault, DriveFault):
            drive = self.drives[fault.axis]
            if fault.kind == "runaway":
                drive.runaway = fault.size or drive.limit * (1 if drive.kind == "force" else 0.05)
            elif fault.kind == "jammed":
                drive.jammed = True
            else:
                drive.sign = -drive.sign
        elif fault.kind == "lost-air":
            for regulator in self.regulators.values():
                regulator.supply_kPa, regulator.lag_s = 0.0, fault.size or 30.0
        elif fault.kind == "leak":
            self.specimen.leak_mm3_per_kPa_s = (fault.size or 50.0) / 100
        elif fault.kind == "slipping-cap":
            self._grip_Nm = fault.size or 0.1
        else:
            self.overflowed = True

    def _inject_due(self) -> None:
        while self._due and self._due[-1].at_s <= self.time_s:
            self.inject(self._due.pop())

    def _advance(self, dt_s: float) -> None:
        specimen, regulators = self.specimen, self.regulators
        lateral_kPa = regulators["cell"].step(dt_s)
        if not self._inner_follows_cell:
            lateral_kPa += specimen.inner_share * (regulators["inner"].step(dt_s) - lateral_kPa)
        specimen.lateral_kPa = lateral_kPa
        if self._opening != self.valve_open:
            travel = dt_s / max(self.settings.valve_travel_s, dt_s)
            moved = self._opening + (travel if self.valve_open else -travel)
            self._opening = max(0.0, min(moved, 1.0))
        twist = self._twist(dt_s) if self._torsional else 0.0
        shortening = self.drives["axial"].step(
            dt_s,
            self._piston_N() - specimen.viscous_N,
            specimen.axial_stiffness + specimen.axial_damping / dt_s,
        )
        regulators["cell"].kPa += self.settings.ram_kPa_per_mm * shortening
        if self.rig.piston:
            self._rub(shortening, self.rig.piston.friction_N)
        specimen.step(
            dt_s, twist, shortening, regulators["back"].step(dt_s), self._opening * self.hurry
        )
        if lag_s := self.settings.pore_line_lag_s:
            behind_kPa = self._pore_line_kPa - specimen.pore_kPa
            self._pore_line_kPa = specimen.pore_kPa + behind_kPa * math.exp(-dt_s / lag_s)
        self.time_s += dt_s
        if self._due:
            self._inject_due()

    def _twist(self, dt_s: float) -> float:
        """The part of the cap's turn that reaches the specimen."""
        specimen = self.specimen
        torque = specimen.torque_Nm - specimen.viscous_Nm
        stiffness = specimen.torsional_stiffness + specimen.torsional_damping / dt_s
        turn = self.drives["torsion"].step(dt_s, torque, stiffness)
        expected = torque + stiffness * turn
        if abs(expected) > self._grip_Nm:
            return (math.copysign(self._grip_Nm, expected) - torque) / stiffness
        return turn

    def _rub(self, shortening_mm: float, limit_N: float) -> None:
        """The seal flexes for a micrometre or two before it slides."""
        self._friction_N = max(
            -limit_N, min(self._friction_N + limit_N * shortening_mm / 1e-3, limit_N)
        )

    def _piston_N(self) -> float:
        """The force at the load cell, which is outside the cell if the rig has a [piston]."""
        piston = self.rig.piston
        if piston is None:
            return self.specimen.force_N
        uplift_N = self.regulators["cell"].kPa * math.pi / 4 * piston.diameter_mm**2 / 1000
        return self.specimen.force_N + uplift_N - piston.weight_N + self._friction_N
