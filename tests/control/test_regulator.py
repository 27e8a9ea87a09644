import math
from types import SimpleNamespace

import pytest

from soilrig.control.regulator import Regulator


def regulator(measured_kPa, found_kPa=None, **past):
    config = SimpleNamespace(lag_s=0.3)
    controller = SimpleNamespace(config=config, found_kPa=found_kPa, command=lambda _: None)
    return Regulator(controller, measured_kPa, 0.0, **past)


def test_it_follows_a_drift_far_beyond_its_limit_against_winding_up():
    held, pressure_kPa = regulator(300), 300
    for tick in range(100_000):  # 100 kPa, at 36 kPa an hour
        pressure_kPa = held.update(pressure_kPa, 0.1) + tick / 1000
    assert pressure_kPa == pytest.approx(300, abs=0.1)


def test_an_hour_without_air_winds_it_up_only_a_little():
    held = regulator(300)
    assert max(held.update(0, 0.1) for _ in range(36_000)) == pytest.approx(322)


def test_it_takes_over_the_command_that_it_finds_if_that_explains_the_pressure():
    assert regulator(300, found_kPa=294).update(300, 0.1) == pytest.approx(294)
    assert regulator(300, found_kPa=0).update(300, 0.1) == pytest.approx(300)
    resumed = regulator(300, last_command_kPa=230, usual_trim_kPa=-68)
    assert resumed.update(300, 0.1) == pytest.approx(230)


def test_it_learns_to_let_out_what_the_ram_pumps_in():
    held, excess_kPa, ram_mm, worst_kPa = regulator(300), 0.0, 0.0, 0.0
    for tick in range(2000):  # ±3 mm at 0.5 Hz and 1 kPa/mm, which alone would give ±2.06 kPa
        command_kPa = held.update(300 + excess_kPa, 0.005, ram_mm)
        moved_mm = 3 * math.sin(math.pi * 0.005 * tick) - ram_mm
        excess_kPa += moved_mm + (command_kPa - 300 - excess_kPa) * 0.005 / 0.3
        ram_mm += moved_mm
        worst_kPa = max(worst_kPa, abs(excess_kPa)) * (tick > 1200)
    assert worst_kPa < 0.8
