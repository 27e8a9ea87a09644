"""The described drivers, against pymodbus's own server and pyvisa-sim."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

import soilrig
from soilrig.commissioning.idle_rig import update_rig
from soilrig.commissioning.qualification import qualify_rig
from soilrig.config.files import load_rig, read_toml, validate
from soilrig.config.rig import Rig
from soilrig.drivers import clock
from soilrig.drivers.device import DeviceError
from soilrig.drivers.registry import create_device
from soilrig.simulators.emulators.faults import WireFault
from support import outside
from support.emulation import held, turning
from support.runs import merged, short_plan, simulate

pytestmark = pytest.mark.usefixtures("virtual_clock")
PLAN = short_plan(
    "triaxial-liquefaction", loading={"csr": 0.3, "frequency_Hz": 0.2, "stop_da_pct": 2}
)


@pytest.fixture
def bench(tmp_path):
    """Gives the emulator, and a function that opens a device with changed options."""
    with outside.served(tmp_path, PLAN) as (emulator, _), ExitStack() as stack:

        def opened(name, **options):
            tables = merged(read_toml(tmp_path / "rig.toml"), {"devices": {name: options}})
            device = create_device(name, validate(Rig, tables, "rig"))
            stack.enter_context(closing(device)).open()
            return device

        yield emulator, opened


def assert_true(emulator, device):
    port, channel = {"inputs": ("pore", "pore_pressure"), "air": ("back", "back_pressure")}[
        device.name
    ]
    readings = device.poll()
    assert readings[port] == pytest.approx(emulator.bench.plant.true(channel), abs=1)
    assert readings.get("cell", 300) == pytest.approx(300, abs=5)


def test_a_liquefaction_test_goes_from_commissioning_to_its_report(tmp_path):
    with outside.served(tmp_path, PLAN, "elastic") as (_, rig):
        findings = qualify_rig(rig, drift_s=2, load_pct=10)
    assert findings.proof.unproved == {}
    assert findings.proof.table.devices["air"].identity == "Made Up,PC-2,0042"
    with outside.served(tmp_path, PLAN) as (emulator, _):
        update_rig(tmp_path / "rig.toml", findings.entries())
        assert load_rig(tmp_path / "rig.toml").unproved() == []
        test = soilrig.run(PLAN, tmp_path / "rig.toml", tmp_path / "run", progress=False)
        assert not turning(emulator)
        assert emulator.instruments["inputs"].watchdog_ms == [1000, 0]
    found, expected = (
        test.results.liquefaction,
        simulate(tmp_path / "sim", PLAN).results.liquefaction,
    )
    assert (test.results.stop_reason, test.results.simulated) == ("strain_limit", True)
    assert found.csr == pytest.approx(0.3, rel=0.03)
    assert found.n_c[0].exact == pytest.approx(expected.n_c[0].exact, abs=0.6)
    assert np.median(test.samples()["temperature_degC"]) == pytest.approx(20, abs=0.1)
    assert (tmp_path / "run" / "report.pdf").stat().st_size > 10_000


@pytest.mark.parametrize("name", ["inputs", "air"])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("late", 0.3), ("late", 0.7), ("partial", None), ("garbled", None), ("unplugged", 0.5)],
)
def test_a_spoiled_reply_is_an_error_and_never_a_later_number(bench, name, kind, size):
    emulator, opened = bench
    device = opened(name)
    emulator.inject(WireFault(kind=kind, device=name, size=size))
    if (name, kind) == ("inputs", "garbled"):
        # TCP guards the data. So spoil a short reply, whose middle is its header.
        with pytest.raises(DeviceError, match=r"inputs at .*identity"):
            device.identify()
    else:
        with pytest.raises(DeviceError, match=f"{name} at .*ports"):
            device.poll()
    good = 0
    for _ in range(8):
        try:
            assert_true(emulator, device)
            good += 1
        except DeviceError:
            assert not good
            clock.sleep(0.2)
    assert good >= 4


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("inputs", {"ports": {"pore": {"register": 40}}}, r"ports\.pore: .*exception 2"),
        ("inputs", {"ports": {"force": {"table": "holding"}}}, r"ports\.force: .*exception 2"),
        ("inputs", {"ports": {"pore": {"type": "uint32"}}}, r"ports\.pore: .*far outside"),
        ("inputs", {"identity": {"value": 7}}, "identity: register 100 holds 4711, not 7"),
        ("inputs", {"unit_id": 2}, "identity: "),
        ("air", {"identity": {"reply": "PACE"}}, 'identity: it answered "Made Up'),
        ("air", {"ports": {"cell": {"reply": "{value} bar"}}}, r"ports\.cell: .*does not fit"),
        ("air", {"ports": {"cell": {"query": "MEAS3?"}}}, r"ports\.cell: .*overload"),
        ("air", {"ports": {"back": {"query": "MESA2?"}}}, r"ports\.back: no whole reply"),
        ("air", {"setup": "UNIT KAP"}, "setup: .*UNIT KAP.*-222"),
    ],
)
def test_a_wrong_description_is_named_with_its_port_before_anything_moves(
    bench, name, options, words
):
    emulator, opened = bench
    with pytest.raises(DeviceError, match=f"{name} at .*{words}"):
        opened(name, **options)
    assert not emulator.bench.writes


def test_outputs_are_set_read_back_and_left_when_the_drive_is_stopped(bench):
    emulator, opened = bench
    drive, air = opened("drive"), opened("air")
    drive.write({"speed": -70_000, "valve": 0})
    air.write({"set_cell": 310})
    assert emulator.bench.plant.drives["axial"].command == pytest.approx(-7)
    with pytest.raises(DeviceError, match=r"set_back.*SOUR2 2000.*-222"):
        air.write({"set_back": 2000})
    before = held(emulator)
    for device in (drive, air):
        device.make_safe()
    assert not turning(emulator) and held(emulator) == before
    assert (air.read_output("set_cell"), drive.read_output("valve")) == (310, 0)


@pytest.mark.realtime
def test_both_are_reached_with_nothing_of_ours_between(bench):
    emulator, opened = bench
    opened("inputs", timeout_s=30).poll()
    address = "tcp://{}:{}".format(*emulator.instruments["inputs"].real_address)
    readings = opened("inputs", address=address, timeout_s=30).poll()
    assert (readings["pore"], readings["heat"]) == (pytest.approx(200, abs=5), 200)
    air = opened("air", address=outside.RESOURCE, backend=f"{outside.CONTROLLER}@sim", timeout_s=30)
    air.write({"set_back": 55.5})
    assert (air.poll()["cell"], air.read_output("set_back")) == (12.5, 55.5)
