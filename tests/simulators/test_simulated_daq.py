import numpy as np
import pytest

from soilrig.config.simulator import RigFault, SensorFault
from soilrig.drivers import clock
from soilrig.drivers.device import DeviceError
from soilrig.simulators.device import SimulatedDaq
from soilrig.simulators.plant import Plant
from support.plant import sim_plan
from support.runs import make_rig

pytestmark = pytest.mark.usefixtures("virtual_clock")
LSB_V = 20 / 65536
CLEAN = {"acquisition": {"noise_lsb": 0, "offset_V": 0, "bits": 32}, "torsion": {"offset": 0}}


def make(seed=0, realtime=False, **rig_changes):
    rig = make_rig(**rig_changes)
    daq = SimulatedDaq("daq", rig, Plant(rig, sim_plan(), seed, "elastic"), realtime)
    daq.open()
    daq.start()
    return daq


def read(daq, count, block=5):
    blocks = [daq.read_block(block) for _ in range(count // block)]
    return dict(zip(daq.inputs, np.hstack(blocks), strict=True))


def test_every_channel_has_an_offset_and_a_code_of_noise():
    daq = make()
    for name, volts in read(daq, 5000, block=5000).items():
        offset_V = volts.mean() - daq.plant.true(name) / daq.rig.channels[name].coefficients[1]
        assert 0.0019 < abs(offset_V) < 0.0041
        assert volts.std() / LSB_V == pytest.approx(np.sqrt(1 + 1 / 12), rel=0.05)
        assert (volts / LSB_V == np.rint(volts / LSB_V)).all()


def test_the_seed_fixes_every_sample():
    first, again, other = (make(seed).read_block(50) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("block", [5, 100])
def test_a_command_acts_one_loading_tick_later(block):
    daq = make(simulator=CLEAN | {"torsion": {"offset": 0, "backlash": 0}})
    daq.write({"torsion": 400 * LSB_V})
    angle = 0.05 * read(daq, 200, block)["rotation_coarse"]
    assert not angle[:5].any()
    assert angle[5] > 0
    assert angle[-1] == pytest.approx(40 * LSB_V * (0.2 - 0.005 - 0.01), rel=1e-3)


@pytest.mark.parametrize("extra_s", [0, 0.0125])
def test_torque_is_late_by_its_amplifier_and_the_skew(extra_s):
    daq = make(simulator=CLEAN)
    if extra_s:
        daq.plant.inject(SensorFault(kind="delay", channel="torque", size=extra_s))
    daq.write({"torsion": 0.1})
    volts = read(daq, 300)
    stiffness = daq.plant.specimen.torsional_stiffness
    rotation = 0.0005 * volts["rotation"]
    behind = rotation[-1] - 5 * volts["torque"][-1] / stiffness
    skew_s = daq.delays_s()["torque"] - daq.delays_s()["rotation"]
    assert skew_s == pytest.approx(14e-6)
    late_s = behind / (rotation[-1] - rotation[-2]) / 1000
    assert late_s == pytest.approx(0.002 + skew_s + extra_s, abs=2e-6)


def test_the_fine_sensor_saturates_while_the_coarse_goes_on():
    daq = make()
    daq.write({"torsion": -1.0})
    volts = read(daq, 100)
    assert volts["rotation"][-1] == -10
    assert 0.05 * volts["rotation_coarse"][-1] < -0.008


def test_outputs_are_16_bit_and_safe_holds_pressures_and_valve():
    daq = make()
    assert daq.read_output("valve") == 1
    assert daq.read_output("cell") == pytest.approx((300 - 2) / 101.5)
    daq.write({"cell": 3.00001, "back": 99, "valve": 0, "torsion": 0.01})
    daq.read_block(5)
    daq.make_safe()
    assert daq.read_output("cell") == pytest.approx(round(3 / LSB_V) * LSB_V)
    assert [daq.read_output(port) for port in ("back", "valve", "torsion")] == [10, 0, 0]


def test_an_edited_rig_keeps_its_own_ports_ranges_and_tick():
    torque = {"port": "ai3", "coefficients": [0, 1], "range": [-10, 10]}
    daq = make(
        channels={"torque": torque, "inner_pressure": None, "rotation_coarse": None},
        pressures={"inner": None},
        timing={"sample_rate_Hz": 500, "tick_s": 0.01},
    )
    daq.write({"torsion": 0.01})
    volts = read(daq, 500)
    assert len(volts) == 11
    assert volts["ai3"][-1] == pytest.approx(daq.plant.true("torque"), abs=0.03)
    assert daq.plant.time_s == pytest.approx(1)


def faulty_torque(kind, size=None):
    """Torque read and true, over 0.2 s of twisting that starts as the fault does."""
    daq = make()
    daq.plant.inject(SensorFault(kind=kind, channel="torque", size=size))
    daq.write({"torsion": 0.05})
    return 5 * read(daq, 200)["torque"][10:], daq.plant.true("torque")


def test_sensor_faults():
    assert np.ptp(faulty_torque("stuck")[0]) == 0
    assert 0 < np.ptp(faulty_torque("dead")[0]) < 0.02
    assert (faulty_torque("saturated", -1)[0] == -50).all()
    assert np.diff(faulty_torque("noisy", 2)[0]).std() == pytest.approx(2 * np.sqrt(2), rel=0.2)
    readings, true = faulty_torque("reversed")
    assert readings[-1] == pytest.approx(-true, abs=0.1)
    readings, true = faulty_torque("hysteresis", 2)
    assert readings[-1] == pytest.approx(true - 1, abs=0.1)


def test_an_overflow_is_an_error_and_never_a_number():
    daq = make()
    daq.plant.inject(RigFault(kind="overflow"))
    with pytest.raises(DeviceError, match="overflowed"):
        daq.read_block(5)


def test_in_real_time_samples_come_no_sooner_than_the_clock():
    started_s = clock.now_s()
    daq = make(realtime=True)
    read(daq, 100)
    assert clock.now_s() - started_s == pytest.approx(0.1, abs=0.001)
    clock.sleep(0.05)
    assert daq.backlog() == 50
