import math

import pytest
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.config.files import BUNDLED, read_toml
from soilrig.config.rig import Rig
from soilrig.control.preflight import preflight
from soilrig.control.preflight.axis_timing import AxisTiming
from soilrig.devices import real_devices
from support.commissioned import plan_for
from support.runs import cycles, make_plan, merged, programme


def bundled(name, **changes):
    return Rig(**merged(read_toml(BUNDLED / "rigs" / f"{name}.toml"), changes))


def checked(name, frequency_Hz, **changes):
    rig, plan = bundled(name, **changes), plan_for(name)
    loading = plan.loading.model_copy(update={"frequency_Hz": frequency_Hz})
    return preflight(plan.model_copy(update={"loading": loading}), rig, real_devices(rig))


def measured(poll_s, refresh_s=None, delay_s=0.0):
    device = {"identity": "", "poll_s": poll_s, "exchange_s": poll_s}
    return {
        "date": "2026-01-01",
        "devices": {"torque_meter": device, "encoder": device},
        "refresh_s": {"torque": refresh_s or poll_s},
        "delay_s": {"torsion": delay_s},
    }


def test_a_settling_converter_holds_the_digitshow_board_to_a_twentieth_of_a_hertz():
    assert checked("digitshow", 0.05).problems == []
    too_fast = checked("digitshow", 0.25)
    assert "takes 0.4 s to settle" in too_fast.problems[0].message
    assert too_fast.abilities[0].startswith("Highest frequency: 0.05 Hz")


def test_a_custom_programme_is_only_told_of_that():
    rig, step = bundled("digitshow"), cycles(2, 0.1) | {"waveform": "triangle"}
    found = preflight(programme(step), rig, real_devices(rig))
    assert found.problems == []
    assert any("takes 0.4 s to settle" in note for note in found.notes)


def test_free_running_converters_are_not_simultaneous_though_one_poll_reads_both():
    rig = bundled("digitshow")
    assert AxisTiming(rig, "torsion", real_devices(rig)).doubt_s > 0.05 + 0.015
    assert any("too loose for damping" in note for note in checked("digitshow", 0.05).notes)


def test_unmeasured_serial_sensors_are_taken_to_have_an_adapters_usual_latency():
    rig = bundled("serial-torsion")
    timing = AxisTiming(rig, "torsion", real_devices(rig))
    assert timing.load.interval_s > 0.016
    assert "assumed" in checked("serial-torsion", 0.2).abilities[1]


@pytest.mark.parametrize(
    ("table", "highest_Hz"), [(measured(0.05), 0.5), (measured(0.02, refresh_s=0.1), 0.25)]
)
def test_the_measured_poll_rate_and_staleness_bound_the_frequency(table, highest_Hz):
    at_it = checked("serial-torsion", highest_Hz, commissioning=table)
    assert at_it.abilities[0].startswith(f"Highest frequency: {highest_Hz} Hz")
    assert at_it.problems == []
    assert checked("serial-torsion", 1.02 * highest_Hz, commissioning=table).problems


def test_the_smallest_damping_is_twenty_times_the_error_of_the_measured_delay():
    table = {"date": "2026-01-01", "delay_s": {"torsion": -0.001}}
    line = checked("ni-torsion", 1, commissioning=table).abilities[1]
    assert line.startswith(f"Smallest damping: {20 * 100 * math.pi * 0.001:.1f} % at 1 Hz")


def test_a_drive_too_slow_for_the_last_strain_sets_the_highest_frequency():
    # 0.205 % is 5.12 mrad on this specimen, and a cycle covers that four times.
    rig = bundled("ni-torsion", actuators={"torsion": {"max_command": 0.005}})
    found = preflight(make_plan(), rig, real_devices(rig))
    assert found.abilities[0].startswith("Highest frequency: 0.24 Hz")
    assert any("top speed" in note for note in found.notes)


def test_check_states_both_and_warns_of_an_unproved_wiring():
    files = [str(BUNDLED / "plans" / "staged.toml"), "--rig", str(BUNDLED / "rigs/ni-torsion.toml")]
    said = CliRunner().invoke(app, ["check", *files]).output
    for words in ("Highest frequency: 5 Hz", "Smallest damping: unknown", "has not been proved"):
        assert words in said
