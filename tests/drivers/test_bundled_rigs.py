import pytest

from soilrig.config.files import BUNDLED, load_rig
from soilrig.control.preflight import preflight
from soilrig.devices import real_devices
from support.runs import make_plan

SLOW_TRIANGLE = {
    "loading": {"waveform": "triangle", "frequency_Hz": 0.02},
    "departures": {"waveform": "a clutch", "frequency": "a clutch"},
}


def checked(name, plan):
    rig = load_rig(BUNDLED / "rigs" / f"{name}.toml")
    return preflight(plan, rig, real_devices(rig))


@pytest.mark.parametrize(
    ("name", "plan", "changes"),
    [
        ("ni-torsion", "staged", {}),
        ("ni-torsion", "torsion-liquefaction", {}),
        ("triaxial", "triaxial-liquefaction", {}),
        ("labjack-t7", "triaxial-liquefaction", {}),
        ("serial-torsion", "torsion-liquefaction", {}),
        ("digitshow", "torsion-liquefaction", SLOW_TRIANGLE),
        ("digitshow-basic-ts", "torsion-liquefaction", SLOW_TRIANGLE),
        ("digitshow-basic", "triaxial-liquefaction", SLOW_TRIANGLE),
    ],
)
def test_each_rig_can_run_its_kind_of_plan(name, plan, changes):
    assert checked(name, make_plan(plan, **changes)).problems == []


@pytest.mark.parametrize(("name", "loose"), [("ni-torsion", False), ("serial-torsion", True)])
def test_sensors_on_their_own_clocks_are_too_loose_for_damping(name, loose):
    notes = checked(name, make_plan("staged")).notes
    assert any("too loose for damping" in note for note in notes) == loose
