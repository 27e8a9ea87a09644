import pytest

from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan, load_rig
from soilrig.control.preflight import preflight
from soilrig.devices import real_devices
from support.runs import RUNNABLE, make_plan, make_rig

TORSION, TRIAXIAL = "torsion-liquefaction", "triaxial-liquefaction"


@pytest.mark.parametrize("name", RUNNABLE)
def test_every_bundled_plan_suits_the_reference_rig(name):
    checked = preflight(load_plan(BUNDLED / "plans" / f"{name}.toml"), load_rig("sim"))
    assert checked.problems == []
    assert checked.duration_s > 60


@pytest.mark.parametrize(
    ("name", "plan", "rig", "message"),
    [
        ("staged", {"loading": {"frequency_Hz": 2}}, {}, r"0.05 to 1 Hz.*\[departures\]"),
        (TORSION, {"loading": {"frequency_Hz": 0.05}}, {}, "0.1 to 1 Hz"),
        ("staged", {"loading": {"cycles": 5}}, {}, "11 a stage"),
        ("staged", {"loading": {"first_strain_pct": 0.002}}, {}, "0.001 % or less"),
        ("staged", {"loading": {"first_strain_pct": 1e-5}}, {}, "resolution"),
        ("staged", {"loading": {"last_strain_pct": 30}}, {}, "beyond the rig's range"),
        ("staged", {"loading": {"last_strain_pct": 0.0001}}, {}, "less than first"),
        ("staged", {"loading": {"csr": 0.2}}, {}, "is not used in"),
        ("staged", {"loading": {"drainage": None}}, {}, "loading.drainage: missing"),
        ("staged", {"consolidation": {"lateral_stress_kPa": 900}}, {}, "1100 kPa of cell"),
        ("staged", {"consolidation": {"stress_ratio": 0.1}}, {}, "axial force"),
        ("staged", {}, {"channels": {"rotation_coarse": None}}, "beyond the rig's range"),
        ("staged", {}, {"channels": {"torque": {"resolution": 0.1}}}, "even a stiff soil"),
        ("staged", {}, {"limits": {"torque_Nm": 1}}, "even a soft soil"),
        ("staged", {}, {"channels": {"torque": None}}, "channels.torque: missing"),
        ("staged", {}, {"timing": {"sample_rate_Hz": 10, "tick_s": 0.1}}, "20 samples a cycle"),
        (
            TORSION,
            {"loading": {"csr": 0.7}},
            {"limits": {"torque_Nm": 10}},
            "beyond the rig's range",
        ),
        (TORSION, {"loading": {"waveform": "triangle"}}, {}, "sine"),
        (TORSION, {"loading": {"control": "displacement"}}, {}, "strain_pct: missing"),
        (
            TORSION,
            {"consolidation": {"stress_ratio": 0.5}, "loading": {"axial": "hold-stress"}},
            {},
            "hold-height",
        ),
        (TRIAXIAL, {"consolidation": {"stress_ratio": 0.5}}, {}, "isotropically"),
        (TRIAXIAL, {"consolidation": {"back_pressure_kPa": 50}}, {}, "100 kPa or more"),
        (TRIAXIAL, {"specimen": {"height_mm": 200}}, {}, "size"),
        (TRIAXIAL, {"loading": {"csr": 0.0005}}, {}, "resolution"),
    ],
)
def test_what_cannot_be_met_is_refused(name, plan, rig, message):
    with pytest.raises(InputError, match=message):
        preflight(make_plan(name, **plan), make_rig(**rig)).require()


def test_forty_samples_suit_torsion_but_not_the_triaxial_test():
    rig = make_rig(timing={"sample_rate_Hz": 4, "tick_s": 0.25, "hold_tick_s": 0.25})
    assert preflight(make_plan(TORSION), rig).problems == []
    assert "41 are needed" in preflight(make_plan(TRIAXIAL), rig).problems[0].message


def test_a_declared_departure_is_allowed_and_listed():
    plan = make_plan(loading={"frequency_Hz": 2}, departures={"frequency": "phase verified"})
    checked = preflight(plan, make_rig())
    assert checked.problems == []
    assert "phase verified" in checked.notes[0]


def test_sensors_on_their_own_clocks_are_too_loose_for_damping():
    rig = load_rig(BUNDLED / "rigs" / "serial-torsion.toml")
    checked = preflight(make_plan(), rig, real_devices(rig))
    assert any("too loose for damping" in note for note in checked.notes)
