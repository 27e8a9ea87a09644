"""Manual control on the reference rig, judged by the simulator's truth."""

import tomllib

import numpy as np
import pytest

from soilrig.config.files import load_rig, rig_path
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.procedures import jogging, mounting, releasing
from soilrig.daq.live import Command
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.session import Session
from soilrig.simulators.plant import Plant
from support.runs import make_rig

SIZE = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}
AREA_MM2 = 5026.5


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(mounting, "UNWATCHED_S", 5.0)


class Mounting:
    """Sends each `(time_s, name, data)`, and keeps the truth at every tick."""

    def __init__(self, folder, script, rig=None, each_tick=lambda plant: None, size=SIZE, **tables):
        rig = rig or load_rig("sim")
        plan = Plan(method="custom", specimen=size, **tables)
        self.plant = plant = Plant(rig, plan, 0, None)
        self.truth = {name: [] for name in rig.channels}
        waiting = list(script)

        async def procedure(loop):
            def watch():
                each_tick(plant)
                for name, values in self.truth.items():
                    values.append(plant.true(name))
                while waiting and waiting[0][0] <= loop.time_s:
                    _, name, data = waiting.pop(0)
                    loop.operator.deliver(Command(name, "test", data))

            loop.watchers.append(watch)
            await mounting.manual(loop)

        devices = build_devices(rig, plan, plant=plant)
        self.ending = Session(plan, rig, devices, folder, procedure=procedure).run()
        with Record(folder) as record:
            self.end_s = record.end_s()
            self.alarms = [e.data["code"] for e in record.events() if e.kind == "alarm"]
            self.b_values = [e.data["b"] for e in record.events() if e.kind == "b_value"]
            self.next_step = releasing.next_step(plan, record.status(), by_hand=False)

    def change(self, name):
        return self.truth[name][-1] - self.truth[name][0]


def pressure(time_s, line, step_kPa):
    return time_s, "pressure", {"line": line, "step_kPa": step_kPa}


def jog(time_s, axis, distance):
    return time_s, "jog", {"axis": axis, "distance": distance}


def ramp(time_s, rate_kPa_per_min=240, **goals_kPa):
    return time_s, "ramp", {"rate_kPa_per_min": rate_kPa_per_min, **goals_kPa}


def test_it_moves_nothing_and_ends_once_nobody_watches(tmp_path):
    run = Mounting(tmp_path, [(4, "watch", {})])
    assert run.ending.reason == "completed"
    assert run.end_s == pytest.approx(9, abs=0.3)
    assert abs(run.change("cell_pressure")) < 0.5
    assert abs(run.change("axial_displacement")) < 0.005


def test_a_step_moves_both_cell_pressures_and_clicks_do_not_pile_up(tmp_path):
    run = Mounting(tmp_path, [pressure(2, "cell", 10)] * 5 + [(6, "watch", {})])
    assert run.change("cell_pressure") == pytest.approx(10, abs=0.5)
    assert run.change("inner_pressure") == pytest.approx(10, abs=0.5)
    assert abs(run.change("axial_force")) / AREA_MM2 * 1000 < 6  # the ram followed the specimen


@pytest.mark.parametrize(("line", "step_kPa"), [("back", 10), ("cell", -10)])
def test_the_effective_stress_stays_positive(tmp_path, line, step_kPa):
    stresses = {"lateral_stress_kPa": 22, "back_pressure_kPa": 100, "skip": True}
    script = [pressure(time_s, line, step_kPa) for time_s in (1, 4, 7)]
    run = Mounting(tmp_path, script, consolidation=stresses)
    assert run.alarms == ["effective_stress_low"] * 2
    assert run.change(f"{line}_pressure") == pytest.approx(step_kPa, abs=0.5)


@pytest.mark.parametrize(
    ("axis", "load", "kPa_per_unit"),
    [("axial", "axial_force", 1000 / AREA_MM2), ("torsion", "torque", 4.68)],
)
def test_jogs_stop_at_a_small_load_however_often_they_are_repeated(
    tmp_path, axis, load, kPa_per_unit
):
    script = [jog(time_s, axis, jogging.MAX_JOG[axis]) for time_s in (1, 3, 4, 5)]
    run = Mounting(tmp_path, script)
    assert run.alarms == ["jog_stopped"] * 4
    peak_kPa = (max(run.truth[load]) - run.truth[load][0]) * kPa_per_unit
    assert 1 < peak_kPa / jogging.JOG_STRESS_KPA[axis] < 2.5


def test_a_free_jog_goes_its_distance_and_halt_cuts_one_short(tmp_path, monkeypatch):
    monkeypatch.setitem(jogging.JOG_STRESS_KPA, "axial", 1000)
    run = Mounting(tmp_path, [jog(1, "axial", 0.1), jog(4, "axial", 1), (4.5, "halt", {})])
    # At rest a tick is 0.1 s, so the second jog may start two of them late.
    assert run.change("axial_displacement") == pytest.approx(0.1 + 0.05, abs=0.025)


def test_the_ram_does_not_chase_a_sensor_that_was_knocked(tmp_path):
    def knock(plant):
        plant.sensors["axial_displacement"].offset = 0.04 if plant.time_s > 2 else 0.0

    run = Mounting(tmp_path, [], each_tick=knock)
    assert abs(run.change("axial_displacement")) < 0.005


def test_the_valve_obeys(tmp_path):
    assert not Mounting(tmp_path / "a", [(1, "valve", {"open": False})]).plant.valve_open
    assert Mounting(tmp_path / "b", [(1, "valve", {"open": True})]).plant.valve_open


def test_what_is_out_of_bounds_or_set_by_hand_is_refused(tmp_path):
    rig = tomllib.loads(rig_path("sim").read_text(encoding="utf-8"))
    del rig["pressures"]["back"]
    script = [
        pressure(1, "cell", 11),
        pressure(1, "cell", float("nan")),
        pressure(1, "cell", "5"),
        pressure(1, "back", 1),
        jog(1, "axial", -2),
        jog(1, ["axial"], 0.1),
        (1, "valve", {"open": "no"}),
        ramp(1, back_kPa=5),
        ramp(1, cell_kPa=-1),
        ramp(1, cell_kPa=5000),
        ramp(1, 0, cell_kPa=50),
    ]
    run = Mounting(tmp_path, script, Rig(**rig))
    assert run.alarms == ["manual_refused"] * len(script)
    assert abs(run.change("cell_pressure")) < 0.5


def test_a_ramp_keeps_its_rate_and_the_effective_stress_and_goes_on_unwatched(tmp_path):
    run = Mounting(tmp_path, [ramp(2, 120, cell_kPa=80, back_kPa=60)])
    cell, back = (np.array(run.truth[f"{line}_pressure"]) for line in ("cell", "back"))
    assert (cell[-1], back[-1]) == pytest.approx((80, 60), abs=0.5)
    assert np.abs(cell - back - 20).max() < 2  # the standards' tolerance
    assert run.end_s == pytest.approx(2 + 30 + mounting.UNWATCHED_S, abs=0.7)


def test_halt_ends_a_ramp_where_it_is_and_nothing_else_interrupts_it(tmp_path):
    run = Mounting(tmp_path, [ramp(2, 60, cell_kPa=80), jog(5, "axial", 1), (12, "halt", {})])
    assert run.alarms == ["manual_refused"]
    assert run.change("cell_pressure") == pytest.approx(10, abs=0.7)


def test_a_ramp_that_would_blow_the_specimen_up_is_refused(tmp_path):
    run = Mounting(tmp_path, [ramp(1, back_kPa=18), ramp(2, cell_kPa=100, back_kPa=100)])
    assert run.alarms == ["effective_stress_low"] * 2
    assert max(run.truth["back_pressure"]) < 0.5


def test_a_b_check_measures_the_specimens_own_b_and_puts_everything_back(tmp_path):
    script = [(1, "valve", {"open": True}), ramp(2, cell_kPa=70, back_kPa=50), (18, "b_check", {})]
    run = Mounting(tmp_path, script)
    cell, pore = (np.array(run.truth[f"{line}_pressure"]) for line in ("cell", "pore"))
    rising = np.flatnonzero(cell[: cell.argmax()] > 72)
    assert run.b_values == [pytest.approx(np.polyfit(cell[rising], pore[rising], 1)[0], abs=0.02)]
    assert run.plant.valve_open and (cell[-1], pore[-1]) == pytest.approx((70, 50), abs=0.5)


def test_letting_a_specimen_down_never_leaves_it_unconfined(tmp_path):
    stresses = {"lateral_stress_kPa": 50, "back_pressure_kPa": 100, "skip": True}
    script = [(1, "valve", {"open": False}), (2, "watch", {})]
    assert Mounting(tmp_path / "a", script, consolidation=stresses).next_step == "drain"
    script += [(3, "valve", {"open": True}), ramp(6, cell_kPa=20, back_kPa=0)]
    lowered = Mounting(tmp_path / "b", script, consolidation=stresses)
    assert lowered.next_step == "vent"
    assert min(np.subtract(lowered.truth["cell_pressure"], lowered.truth["pore_pressure"])) > 15
    vented = Mounting(tmp_path / "c", [*script, ramp(41, cell_kPa=0)], consolidation=stresses)
    assert (vented.next_step, vented.alarms) == (None, [])


def test_unloading_takes_off_a_load_that_a_test_left(tmp_path):
    script = [jog(1, "torsion", 0.01), (4, "watch", {})]
    loaded = Mounting(tmp_path / "a", script)
    relieved = Mounting(tmp_path / "b", [*script, (5, "unload", {})])
    assert abs(loaded.truth["torque"][-1]) > 0.2 > 0.07 > abs(relieved.truth["torque"][-1])


def test_a_halted_b_check_says_how_it_left_the_valve_and_the_cell(tmp_path):
    run = Mounting(tmp_path, [(2, "b_check", {}), (40, "halt", {})])
    assert (run.alarms, run.b_values) == (["b_halted"], [])
    assert run.change("cell_pressure") > 5


@pytest.mark.parametrize("sensor", ["axial_displacement", "axial_force", "pore_pressure", "torque"])
def test_with_a_sensor_at_the_end_of_its_range_the_cell_can_still_be_let_down(tmp_path, sensor):
    rig = make_rig(channels={sensor: {"range": [-30, -0.01]}})
    script = [jog(2, "torsion" if sensor == "torque" else "axial", 0.01), ramp(3, cell_kPa=0)]
    run = Mounting(tmp_path, script, rig)
    assert run.ending.reason == "completed" and run.truth["cell_pressure"][-1] < mounting.VENTED_KPA
    assert run.alarms[0] == "sensor_beyond"
    assert ("manual_refused" in run.alarms) == (sensor != "pore_pressure")  # no drive needs it


def test_a_solid_specimen_is_vented_whatever_the_inner_line_reads(tmp_path):
    solid = {"diameter_mm": 50, "height_mm": 100}
    assert Mounting(tmp_path, [ramp(2, cell_kPa=0)], size=solid).next_step is None
