"""Traits that the control law has no model of, each against its closed form."""

import math

import numpy as np
import pytest

from soilrig.simulators.plant import CHANNELS, Plant
from soilrig.simulators.sampler import Sampler
from support.plant import sim_plan
from support.runs import make_rig

LSB_V = 20 / 65536
TIGHT = {"offset": 0, "backlash": 0, "stiffness": 1e8, "lag_s": 0}
TRIAXIAL = "triaxial-liquefaction"


def make(method="torsion-deformation", soil="elastic", actuators=None, **truth):
    rig = make_rig(simulator=truth | {"bedding_mm_per_MPa": 0}, actuators=actuators or {})
    return Plant(rig, sim_plan(method), soil=soil)


def codes(duration_s, channels, **acquisition):
    quiet = {"noise_lsb": 0, "offset_V": 0}
    sampler = Sampler(make(acquisition=quiet | acquisition, torsion=TIGHT), channels, 1000)
    blocks = []
    for _ in range(duration_s):
        sampler.advance(1000)
        blocks.append(sampler.take() / LSB_V)
    return np.hstack(blocks)


def test_an_air_cylinder_sticks_until_its_friction_is_passed():
    air = {"axial": {"kind": "force", "scale": 200, "max_command": 2000}}
    plant = make(TRIAXIAL, actuators=air, axial={"friction": 8})
    for command_N, force_N in ((7, 0), (50, 42), (36, 42), (0, 8)):
        plant.command("actuators.axial", command_N)
        plant.step(2)
        assert plant.true("axial_force") == pytest.approx(force_N, abs=0.05)


@pytest.mark.parametrize(
    ("method", "axis", "channel", "speed", "load"),
    [
        ("torsion-deformation", "torsion", "torque", 0.01, 100e3 * 8.545e-6 / 0.1 * 0.01),  # ηJ/H
        (TRIAXIAL, "axial", "axial_force", 1.0, 3 * 100e3 * 1.9635e-3 / 100),  # 3ηA/H
    ],
)
def test_a_viscous_soil_resists_speed(method, axis, channel, speed, load):
    plants = [make(method, "masing", viscosity_kPa_s=eta, **{axis: TIGHT}) for eta in (0, 100)]
    for plant in plants:
        plant.command(f"actuators.{axis}", speed)
        for _ in range(4):
            plant.step(0.005)
    assert plants[1].true(channel) - plants[0].true(channel) == pytest.approx(load, rel=0.01)


def test_a_tone_shakes_loads_and_movements_but_no_pressure():
    torque, pressure = codes(10, ["torque", "cell_pressure"], tone_Hz=23.7, tone_lsb=8)
    wave = np.exp(-2j * math.pi * 23.7 * np.arange(10_000) / 1000)
    assert 2 * abs(np.mean(torque * wave)) == pytest.approx(8, rel=0.02)
    assert 2 * abs(np.mean((pressure - pressure.mean()) * wave)) < 0.05


def test_slow_noise_has_its_size_and_lies_below_8_Hz():
    [torque] = codes(60, ["torque"], slow_noise_lsb=3)
    power = np.abs(np.fft.rfft(torque)) ** 2
    assert torque.std() == pytest.approx(3, rel=0.08)
    assert power[: 8 * 60].sum() / power.sum() > 0.9
    assert np.abs(np.diff(torque)).max() <= 2  # no step where two draws meet


def test_drift_starts_from_zero_and_is_no_faster_than_its_rate():
    drift = codes(300, ["torque", "rotation", "rotation_coarse"], drift_lsb_per_min=3)
    assert not drift[:, 0].any()
    assert 5 < np.abs(drift[:, -1]).max() <= 15


def test_the_ram_pumps_the_cell_until_the_regulator_catches_up():
    plant = make(TRIAXIAL, "clay", ram_kPa_per_mm=1, axial=TIGHT)
    plant.command("actuators.axial", 2.0)
    for _ in range(400):
        plant.step(0.005)
    assert plant.true("cell_pressure") == pytest.approx(300 + 2.0 * 0.3, abs=0.02)  # speed × lag


def test_torque_leaks_into_the_axial_force():
    plant = make(crosstalk_pct=2, torsion=TIGHT)
    plant.command("actuators.torsion", 0.001)
    plant.step(1)
    leaked_N = plant.sensed()[CHANNELS.index("axial_force")] - plant.true("axial_force")
    assert leaked_N / 2000 == pytest.approx(0.02 * plant.true("torque") / 50)
    assert leaked_N > 1


def test_the_pore_transducer_trails_a_ramp_by_its_lag():
    plant = make(soil="sand", pore_line_lag_s=0.3)
    for _ in range(2000):
        for regulator in plant.regulators.values():
            regulator.command += 0.005  # 1 kPa/s
        plant.step(0.005)
    behind_kPa = plant.true("pore_pressure") - plant.sensed()[CHANNELS.index("pore_pressure")]
    assert behind_kPa == pytest.approx(0.3, rel=0.05)
