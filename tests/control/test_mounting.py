"""Manual control on the reference rig, judged by the simulator's truth."""

import tomllib

import pytest

from soilrig.config.files import load_rig, rig_path
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.control.procedures import jogging, mounting
from soilrig.daq.live import Command
from soilrig.daq.record import Record
from soilrig.devices import build_devices
from soilrig.running.session import Session
from soilrig.simulators.plant import Plant

SIZE = {"outer_diameter_mm": 100, "inner_diameter_mm": 60, "height_mm": 100}
AREA_MM2 = 5026.5


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(mounting, "UNWATCHED_S", 5.0)


class Mounting:
    """Sends each `(time_s, name, data)`, and keeps the truth at every tick."""

    def __init__(self, folder, script, rig=None, each_tick=lambda plant: None, **tables):
        rig = rig or load_rig("sim")
        plan = Plan(method="custom", specimen=SIZE, **tables)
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

    def change(self, name):
        return self.truth[name][-1] - self.truth[name][0]


def pressure(time_s, line, step_kPa):
    return time_s, "pressure", {"line": line, "step_kPa": step_kPa}


def jog(time_s, axis, distance):
    return time_s, "jog", {"axis": axis, "distance": distance}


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
    ]
    run = Mounting(tmp_path, script, Rig(**rig))
    assert run.alarms == ["manual_refused"] * len(script)
    assert abs(run.change("cell_pressure")) < 0.5
