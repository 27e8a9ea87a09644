"""A rig file, edited through the form."""

import tomllib

import pytest

from soilrig.config.errors import InputError
from soilrig.console.bench import rig_form
from soilrig.console.bench.rig_form import RigForm
from soilrig.console.language import Labels


def form_of(folder, example="ni-torsion"):
    return RigForm(rig_form.from_example(folder, example, "../試験機 1", practice=False))


def entries(form):
    tables = (f"{kind}.{name}" for kind in ("devices", "channels") for name in form.data[kind])
    outputs = (place for place in rig_form.OUTPUTS if form.table(place))
    places = [*tables, *outputs, "timing", "limits", "piston", "apparatus"]
    return {entry.place: entry for place in places for entry in form.entries(place)}


def comments(path):
    return [line.partition("#")[2] for line in path.read_text("utf-8").splitlines() if "#" in line]


@pytest.mark.parametrize("example", rig_form.EXAMPLES)
def test_saving_changes_what_was_typed_and_keeps_every_comment(tmp_path, example):
    form = form_of(tmp_path, example)
    assert form.path.parent == tmp_path
    before, remarks = tomllib.loads(form.path.read_text("utf-8")), comments(form.path)
    for entry in entries(form).values():
        assert Labels("ja").label(entry.place)
        form.enter(entry, form.typed(entry))
    assert not form.changed
    form.enter(entries(form)["channels.cell_pressure.coefficients"], "−１．５, 101")
    form.save()
    before["channels"]["cell_pressure"]["coefficients"] = [-1.5, 101]
    for of_the_old_fit in ("calibrated", "residual"):
        before["channels"]["cell_pressure"].pop(of_the_old_fit, None)
    assert tomllib.loads(form.path.read_text("utf-8")) == before
    assert comments(form.path) == remarks and remarks


@pytest.mark.parametrize(
    "address", ["../../a", "C:\\a", "/dev/tty/../../a", "spy://COM1?file=a", "alt://COM1?class=A"]
)
def test_an_address_is_a_port_and_never_a_file_or_code(tmp_path, address):
    form = form_of(tmp_path, "serial-torsion")
    before = form.path.read_bytes()
    entry = next(entry for entry in entries(form).values() if entry.key == "address")
    form.enter(entry, address)
    with pytest.raises(InputError, match="address"):
        form.save()
    assert form.path.read_bytes() == before
    form.enter(entry, "COM12")
    form.save()
    assert '"COM12"' in form.path.read_text("utf-8")


def test_no_driver_is_added_but_ours_and_none_is_given_a_library(tmp_path):
    form = form_of(tmp_path)
    for driver in ("os:system", *rig_form.BUILT_IN):
        form.add_device(driver)
    assert {device["driver"] for device in form.data["devices"].values()} == {*rig_form.BUILT_IN}
    assert not {entry.key for entry in entries(form).values()} & {"driver", "library", "trace"}


def test_a_sensor_that_is_moved_to_another_input_takes_its_options_along(tmp_path):
    form = form_of(tmp_path)
    for key, typed in (("ni.terminal", "rse"), ("port", "Dev1/ai23")):
        form.enter(entries(form)[f"channels.torque.{key}"], typed)
        form.save()
        form = RigForm(form.path)
    voltages = tomllib.loads(form.path.read_text("utf-8"))["devices"]["daq"]["voltages"]
    assert voltages == {"Dev1/ai23": {"terminal": "rse"}}
