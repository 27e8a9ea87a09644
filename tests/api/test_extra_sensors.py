"""A laboratory's own sensors join a test by the rig file alone."""

import numpy as np
import polars as pl
import pytest

import soilrig
from soilrig.analysis.report import compose
from soilrig.commissioning import calibration
from soilrig.config.files import BUNDLED, load_rig
from soilrig.console.plots.feed import Feed
from soilrig.simulators.emulators.faults import WireFault
from support.emulation import emulated, messages, proved
from support.runs import cycles, holding, make_rig, programme, simulate

THERMOMETER = """
[extra.temperature]
device = "daq"
port = "t1"
unit = "degC"
coefficients = [-5, 10]

[simulator.extra.temperature]
value = 20
per_min = 6
"""


@pytest.fixture
def rig(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text((BUNDLED / "rigs" / "sim.toml").read_text("utf-8") + THERMOMETER, "utf-8")
    return path


def test_a_thermometer_is_recorded_shown_exported_and_can_end_a_step(tmp_path, rig):
    seen = []

    async def procedure(bench):
        seen.append(bench.read()["temperature_degC"])
        await bench.do(holding(600) | {"until": {"temperature_degC": 23}})

    plan = programme(cycles(2), holding(600) | {"until": {"temperature_degC": 22}})
    test = soilrig.run(plan, rig, tmp_path / "run", procedure, progress=False)
    samples = test.samples()
    expected = 20 + 0.1 * samples["time_s"].to_numpy()
    assert samples["temperature_degC"].to_numpy() == pytest.approx(expected, abs=0.03)
    assert (seen[0], expected[-1]) == pytest.approx((22, 23), abs=0.25)
    snapshot = Feed(test.folder).refresh()
    assert snapshot.status.readings["temperature_degC"] == pytest.approx(23, abs=0.25)
    assert snapshot.histories["test"]["temperature_degC"][0, 1] == pytest.approx(20, abs=0.03)
    assert "until temperature_degC reaches 22" in repr(compose(test.recording, test.results, "en"))
    for _ in range(2):  # an earlier export is known as one
        test.export(tmp_path / "out.csv")
    again = soilrig.open_test(tmp_path / "out.csv", plan).samples()
    assert again["temperature_degC"].to_numpy() == pytest.approx(expected, abs=0.03)


def test_ten_of_them_change_no_result(tmp_path):
    extra = {f"温度 {n}": {"device": "daq", "port": f"t{n}", "unit": "°C"} for n in range(10)}
    plain, more = (
        simulate(tmp_path / name, programme(cycles(2)), rig)
        for name, rig in (("plain", make_rig()), ("more", make_rig(extra=extra)))
    )
    assert plain.results.stages == more.results.stages
    assert len(more.recording.columns) == len(plain.recording.columns) + 10


def test_a_device_that_serves_only_them_may_fail_with_no_fault(tmp_path, virtual_clock):
    plan = programme(holding(10) | {"until": {"heat_degC": 5}})
    logger = {"driver": "modbus", "address": "tcp://192.0.2.1:502", "ports": {"t": {"register": 1}}}
    changes = {"devices": {"logger": logger}, "timing": {"tick_s": 0.02}}
    changes["extra"] = {"heat": {"device": "logger", "port": "t", "unit": "degC"}}
    lost = [WireFault(kind="unplugged", device="logger", at_s=6)]
    with emulated("ni-torsion", tmp_path, plan, changes, faults=lost) as (_, rig):
        test = soilrig.run(plan, proved(rig), tmp_path / "run", progress=False)
    heat, recording = test.samples()["heat_degC"], test.recording
    assert (test.results.stop_reason, heat[0], heat[-1]) == ("completed", 20, None)
    assert "logger at" in messages(recording) and not recording.events_of("reached")


def test_it_is_zeroed_like_any_other_but_only_when_steady(rig):
    rig.write_text(rig.read_text("utf-8").replace("per_min = 6", "per_min = 60"), "utf-8")
    with pytest.raises(soilrig.InputError, match="Wait until it is steady"):
        calibration.zero(rig, ["temperature"], 25)
    rig.write_text(rig.read_text("utf-8").replace("per_min = 60", ""), "utf-8")
    calibration.zero(rig, ["temperature"], 25)
    assert load_rig(rig).extra["temperature"].coefficients == pytest.approx((0, 10), abs=0.01)


def sensor(name, unit):
    return {"extra": {name: {"device": "daq", "port": "t", "unit": unit}}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"channels": {"pore_presure": {"device": "daq", "port": "t"}}},
            "Did you mean pore_pressure",
        ),
        (sensor("torque", "Nm"), "is a standard channel"),
        (sensor("mean_stress", "kPa"), "exists already"),
        (sensor("=SUM(A1)", "V"), "cannot name a column"),
    ],
)
def test_a_name_that_would_mislead_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        make_rig(**changes)


def test_until_is_checked_against_the_rig_before_anything_moves(tmp_path, rig):
    plan = programme(holding(1) | {"until": {"temprature_degC": 22}})
    with pytest.raises(soilrig.InputError, match="Did you mean temperature_degC"):
        soilrig.run(plan, rig, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_files_other_columns_are_kept_under_their_headings(tmp_path):
    time_s = np.arange(400) / 100
    wave = np.sin(2 * np.pi * time_s)
    table = {"time_s": time_s, "shear_stress_kPa": 10 * wave, "shear_strain_pct": 0.01 * wave}
    other = {"Room (°C)": 20 + time_s, "=1+1": time_s, "Remark": ["fine"] * 400}
    pl.DataFrame(table | other).write_csv(tmp_path / "record.csv")
    soilrig.open_test(tmp_path / "record.csv", {"method": "torsion-deformation"}).export(
        tmp_path / "out.csv"
    )
    out = pl.read_csv(tmp_path / "out.csv")
    assert out["Room (°C)"].to_numpy() == pytest.approx(20 + time_s) and "1+1" in out.columns
