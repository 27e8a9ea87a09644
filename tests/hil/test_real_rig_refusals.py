"""What is looked at, refused and warned of before anything moves, through the emulator."""

import datetime
from contextlib import closing

import pytest
import tomlkit
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.commissioning.idle_rig import update_rig
from soilrig.config.files import BUNDLED, load_rig, read_toml
from soilrig.control.steps.actions import hold
from soilrig.control.stops import Stop
from soilrig.daq.acquisition import Acquisition
from soilrig.daq.record import Record
from soilrig.devices import real_devices
from soilrig.drivers.device import DeviceError
from soilrig.running.resume import resumed_session
from soilrig.running.session import Session
from support.emulation import emulated, held
from support.runs import merged, short_plan

pytestmark = pytest.mark.usefixtures("virtual_clock")
RIGS = sorted(path.stem for path in BUNDLED.glob("rigs/*.toml") if path.stem != "sim")
FOR_ANY_RIG = {"waveform": "a clutch gives no sine", "frequency": "slow converters"}
SLOW = short_plan(
    "torsion-liquefaction",
    loading={"waveform": "triangle", "frequency_Hz": 0.05},
    departures=FOR_ANY_RIG,
)
# Two drives that only their adapters tell apart.
TWINS = {"devices": {"lift": {"unit_id": 1}}}
CROSSED_CLUTCH = {
    "actuators": {
        "torsion": {"engage": {"port": "ao3"}, "direction": {"port": "ao4"}, "port": "ao5"}
    },
    "pressures": {"cell": {"port": "ao6"}},
}


async def break_off(loop):
    await hold(loop, 0.3)
    raise Stop("operator", "")


def brief_run(rig, folder, plan=SLOW):
    Session(plan, rig, real_devices(rig), folder / "run", procedure=break_off).run()
    with Record(folder / "run") as record:
        return [event.data["code"] for event in record.events() if event.kind == "alarm"]


def edited(folder, changes):
    path = folder / "edited.toml"
    path.write_text(tomlkit.dumps(merged(read_toml(folder / "rig.toml"), changes)), "utf-8")
    return load_rig(path)


def with_ports_swapped(folder, rig):
    twist, lift = (rig.devices[name].options["address"] for name in ("twist", "lift"))
    return edited(folder, {"devices": {"twist": {"address": lift}, "lift": {"address": twist}}})


def commissioned(folder, rig):
    acquisition = Acquisition(rig, real_devices(rig), look_only=True)
    acquisition.open()
    acquisition.shut_down()
    devices = {name: {"identity": said} for name, said in acquisition.identities.items()}
    table = {"date": datetime.date.today(), "devices": devices, "outputs": rig.wiring()}
    update_rig(folder / "rig.toml", {"commissioning": table})
    return load_rig(folder / "rig.toml")


@pytest.mark.parametrize("name", RIGS)
def test_looking_writes_no_output(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with emulated(name, tmp_path) as (emulator, _):
        for command in ("devices --seconds 0", "calibrate axial_force --zero"):
            result = CliRunner().invoke(app, [*command.split(), "--rig", "rig.toml"])
            assert result.exit_code == 0, result.output
        CliRunner().invoke(app, ["check", "plan.toml", "--rig", "rig.toml"])
        assert not emulator.bench.writes


@pytest.mark.parametrize("direction_mV", [0, 5000])
def test_a_file_that_takes_the_cells_port_for_a_clutch_vents_nothing(tmp_path, direction_mV):
    with emulated("digitshow", tmp_path) as (emulator, rig):
        with closing(real_devices(rig)["board"]) as board:  # as an earlier test may leave it
            board.open()
            board.write({"ao6": direction_mV})
        emulator.bench.writes.clear()
        rig, before = edited(tmp_path, CROSSED_CLUTCH), held(emulator)
        look = ["devices", "--seconds", "0", "--rig", str(tmp_path / "edited.toml")]
        assert CliRunner().invoke(app, look).exit_code == 0
        with pytest.raises(DeviceError, match=r"board ao3, .* cell pressure of (300|299) kPa"):
            brief_run(rig, tmp_path)
        assert (held(emulator), list(emulator.bench.writes)) == (before, [])


def test_an_unproved_rig_runs_after_a_warning_and_so_does_one_rewired_since(tmp_path):
    with emulated("digitshow", tmp_path) as (_, rig):
        assert "unproved_wiring" in brief_run(rig, tmp_path / "new")
        assert "unproved_wiring" not in brief_run(commissioned(tmp_path, rig), tmp_path / "proved")
    assert edited(tmp_path, {"channels": {"torque": {"port": "ai5"}}}).unproved() == [
        "actuators.torsion"
    ]


def test_a_run_refuses_drives_whose_ports_have_changed_places(tmp_path):
    with emulated("serial-torsion", tmp_path, changes=TWINS) as (emulator, rig):
        swapped = with_ports_swapped(tmp_path, commissioned(tmp_path, rig))
        with pytest.raises(DeviceError, match="twist is answered by the device that was lift"):
            brief_run(swapped, tmp_path)
        assert not emulator.bench.writes
        look = ["devices", "--seconds", "0", "--rig", str(tmp_path / "edited.toml")]
        assert "CHANGED  lift is answered by" in CliRunner().invoke(app, look).output


def test_a_resume_refuses_them_even_on_a_rig_that_was_never_commissioned(tmp_path):
    with emulated("serial-torsion", tmp_path, changes=TWINS) as (emulator, rig):
        brief_run(rig, tmp_path)
        emulator.bench.writes.clear()
        with pytest.raises(DeviceError, match="have changed places"):
            resumed_session(tmp_path / "run", with_ports_swapped(tmp_path, rig)).run()
        assert not emulator.bench.writes


def test_another_board_is_refused_until_the_rig_is_commissioned_again(tmp_path):
    changes = {"timing": {"tick_s": 0.05}, "devices": {"daq": {"watchdog_s": 5}}}
    with emulated("ni-torsion", tmp_path, changes=changes) as (_, rig):
        brief_run(first := commissioned(tmp_path, rig), tmp_path)
    changes |= {"simulator": {"devices": {"daq": {"serials": {"Dev2": 0xBEEF}}}}}
    with emulated("ni-torsion", tmp_path, changes=changes) as (_, rig):
        stale = rig.model_copy(update={"commissioning": first.commissioning})
        with pytest.raises(DeviceError, match=r"daq should be .*, but is .*BEEF"):
            resumed_session(tmp_path / "run", stale).run()
        session = resumed_session(tmp_path / "run", commissioned(tmp_path, rig))
        session.procedure = break_off
        assert session.run().reason == "operator"


def test_a_run_refuses_an_adapter_that_is_slower_than_the_plan_needs(tmp_path):
    changes = {"simulator": {"devices": {"torque_meter": {"latency_s": 0.1}}}}
    with (
        emulated("serial-torsion", tmp_path, changes=changes) as (_, rig),
        pytest.raises(DeviceError, match=r"As measured just now.* of torque.*latency timer"),
    ):
        brief_run(rig, tmp_path, short_plan("torsion-liquefaction", loading={"frequency_Hz": 0.4}))
