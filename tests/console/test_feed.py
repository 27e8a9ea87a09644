import math
import tomllib

import numpy as np
import pytest

from soilrig.config.events import Event
from soilrig.config.plan import Plan
from soilrig.console.plots import feed
from soilrig.daq.live import Command
from support.console.server import QUICK_PLAN
from support.runs import BRIEFLY_PREPARED, in_cycle, once, short_plan, simulate


def test_a_history_of_days_stays_small_and_keeps_its_peaks_its_gap_and_its_start():
    trace, sizes = feed.TimeHistory(), []
    for hour in range(72):
        time_s = 3600 * hour + np.arange(0, 3600, 0.5)
        values = np.sin(time_s)
        values[100] = {1: 9.0, 30: -7.0, 50: np.nan}.get(hour, 0.0)
        trace.add(time_s, values)
        sizes.append(len(trace.points))
    time_s, values = trace.points.T
    assert max(sizes) <= 2 * feed.BUCKETS + 3
    assert (time_s[np.nanargmax(values)], np.nanmin(values)) == (3650.0, -7.0)
    assert np.isnan(values).sum() == 1
    assert np.sum(time_s < 36 * 3600) == pytest.approx(len(time_s) / 2, rel=0.02)


def test_the_live_loop_has_the_standards_stress_and_strain_and_a_bounded_size():
    start = Event(0.0, "loading_start", {"frequency_Hz": 1, "zero_load": 1, "zero_position": 0.1})
    trail = feed.LoopPoints(Plan(**tomllib.loads(QUICK_PLAN)), start.time_s, start.facts)
    for half in range(400):
        time_s = half / 2 + np.arange(500) / 1000
        wave = np.sin(2 * math.pi * time_s)
        # On 100/60 × 100 mm, these amplitudes are 40 kPa and 0.1 %.
        columns = {"torque_Nm": 1 + 8.545132 * wave, "rotation_rad": 0.1 + 0.0025 * wave}
        trail.add({"time_s": time_s} | columns)
    assert len(trail.points) <= feed.TRAIL_POINTS
    assert np.ptp(trail.latest()[:, 0]) == pytest.approx(1, abs=0.02)
    for points in (trail.points[:100], trail.latest()):
        assert np.abs(points[:, 1:3]).max(axis=0) == pytest.approx([0.1, 40.0], rel=1e-4)


def test_the_live_loops_of_a_liquefied_specimen_keep_their_area():
    start = Event(0.0, "loading_start", {"frequency_Hz": 0.2, "zero_load": 0, "zero_position": 0})
    trail, time_s = (
        feed.LoopPoints(Plan(**tomllib.loads(QUICK_PLAN)), start.time_s, start.facts),
        np.arange(150_000) / 1000,
    )
    torque = np.sin(0.4 * math.pi * time_s)
    rotation = 0.0025 * (np.tanh(25 * np.sin(0.4 * math.pi * time_s - 0.1)) + 0.3 * torque)
    columns = {"time_s": time_s, "torque_Nm": 8.545132 * torque, "rotation_rad": rotation}
    for first in range(0, len(time_s), 500):
        trail.add({name: x[first : first + 500] for name, x in columns.items()})
    true = np.trapezoid(40 * torque, 40 * rotation)
    assert np.trapezoid(trail.points[:, 2], trail.points[:, 1]) == pytest.approx(true, rel=0.01)


def test_the_live_stress_path_has_the_mean_effective_stress():
    start = Event(0.0, "loading_start", {"frequency_Hz": 1.0, "zero_load": 0, "zero_position": 0})
    trail = feed.LoopPoints(Plan(**tomllib.loads(QUICK_PLAN)), start.time_s, start.facts)
    time_s = np.linspace(0, 1, 101)
    wave, level = np.sin(2 * np.pi * time_s), np.ones(101)
    pressures = {"cell_pressure_kPa": 300 * level, "pore_pressure_kPa": 200 + 40 * time_s}
    loads = {"torque_Nm": wave, "rotation_rad": wave / 1000, "axial_force_N": 0 * level}
    trail.add({"time_s": time_s} | loads | pressures)
    assert len(trail.points) > 10
    assert trail.points[:, 3] == pytest.approx(100 - 40 * trail.points[:, 0])


def test_a_test_is_plotted_with_its_b_values_its_3t_line_and_its_gaps(tmp_path):
    lost = once(in_cycle(2), lambda loop, plant: loop.operator.deliver(Command("abort", "test")))
    run = simulate(tmp_path, short_plan(**BRIEFLY_PREPARED), each_tick=lost)
    followed = feed.Feed(run.folder)
    while (now := followed.refresh()).progress != followed.refresh().progress:
        pass
    measured = [(e["back_pressure_kPa"], e["b"]) for e in run.events("b_value")]
    assert list(now.prepared.b_values) == measured != []
    (end_s, end_pct), (at_s, at_pct, slope_pct) = now.prepared.settlement[-1], now.prepared.tangent
    assert at_pct + slope_pct * math.log(end_s / (3 * at_s)) >= end_pct > 0  # past the 3t line
    assert not np.isnan(now.histories["test"]["torque_Nm"]).any()

    time_s = np.array([1.0, 1.1, 61.1, 61.2])
    columns = {"time_s": time_s, "torque_Nm": time_s, "cell_pressure_kPa": time_s}
    drawn = followed._drawn(columns, 0.9)
    assert np.isnan(drawn["torque_Nm"]).tolist() == [False, False, True, False, False]
