"""What a released manual names stays where it was, and can be called as it was."""

import inspect
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer

import soilrig
from soilrig.cli.main import app
from soilrig.config.simulator import Simulator
from soilrig.drivers import registry
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions
from soilrig.simulators.soils import make_soil
from support.runs import make_plan, make_rig

SIGNATURES = {
    "soilrig:Size": "outer_diameter_mm, inner_diameter_mm, height_mm",
    "soilrig:TaperedSpecimen": (
        "outer_diameter_mm, inner_diameter_mm, outer_height_mm, inner_height_mm"
    ),
    "soilrig:analyze": "source, plan=None",
    "soilrig:elastic_shear_stress_kPa": "torque_Nm, size",
    "soilrig:fit_envelope": "lateral_kPa, deviator_kPa, *, shear_kPa=None, through_origin=False",
    "soilrig:fit_hardin_drnevich": "gamma_sa_pct, G_MPa, h_pct=None",
    "soilrig:fit_ramberg_osgood": "gamma_sa_pct, G_MPa, h_pct=None",
    "soilrig:hardin_curve": (
        "strain_pct, *, soil, g_max_MPa, void_ratio=None, saturation_pct=None, "
        "plasticity_index_pct=None, strength_kPa=None, cycles=1, strain_time_min=None, "
        "frequency_Hz=None"
    ),
    "soilrig:load": "source, plan=None",
    "soilrig:open_test": "path, plan=None",
    "soilrig:plastic_shear_stress_kPa": "torque_Nm, size",
    "soilrig:principal_stresses": "vertical_kPa, horizontal_kPa, shear_kPa",
    "soilrig:run": (
        "plan, rig='sim', out=None, procedure=None, soil=None, seed=None, *, realtime=False, "
        "progress=True"
    ),
    "soilrig:Bench.do": "self, step",
    "soilrig:Bench.read": "self",
    "soilrig:strength_series": "tests",
    "soilrig:Results.check": "self, check_id",
    "soilrig:Results.to_dict": "self",
    "soilrig:Results.to_json": "self",
    "soilrig:Test.samples": "self",
    "soilrig:Test.cycles": "self",
    "soilrig:Test.write_report": "self, out=None, language=None",
    "soilrig:Test.export": "self, out, format=None",
    "soilrig:Test.correct": "self, changes, by='', reason=''",
    "soilrig:TaperedSpecimen.is_uniform": "self, tolerance=0.01",
    "soilrig.analysis.geometry:Size": "outer_diameter_mm, inner_diameter_mm, height_mm",
    "soilrig.analysis.hardin:curve": (
        "strain_pct, *, soil, g_max_MPa, void_ratio=None, saturation_pct=None, "
        "plasticity_index_pct=None, strength_kPa=None, cycles=1, strain_time_min=None, "
        "frequency_Hz=None"
    ),
    "soilrig.analysis.stresses:TaperedSpecimen": (
        "outer_diameter_mm, inner_diameter_mm, outer_height_mm, inner_height_mm"
    ),
    "soilrig.analysis.stresses:elastic_shear_stress_kPa": "torque_Nm, size",
    "soilrig.analysis.stresses:plastic_shear_stress_kPa": "torque_Nm, size",
    "soilrig.analysis.stresses:principal_stresses": "vertical_kPa, horizontal_kPa, shear_kPa",
    "soilrig.analysis.reduction:reduce": "recording",
    "soilrig.series:write_series": "sources, folder, plan=None, language=None, *, pdf=True",
    "soilrig.simulators.plant:Plant": "rig, plan, seed=0, soil=None",
    "soilrig.simulators.plant:Plant.inject": "self, fault",
    "soilrig.cli.main:main": "",
    "soilrig.drivers.contec.check:main": "arguments",
    "soilrig.drivers.device:Device.__init__": "self, name, rig",
    "soilrig.drivers.device:Device.open": "self",
    "soilrig.drivers.device:Device.identify": "self",
    "soilrig.drivers.device:Device.identity": "self",
    "soilrig.drivers.device:Device.tap": "self, wrap",
    "soilrig.drivers.device:Device.write": "self, values",
    "soilrig.drivers.device:Device.read_output": "self, port",
    "soilrig.drivers.device:Device.make_safe": "self",
    "soilrig.drivers.device:Device.close": "self",
    "soilrig.drivers.device:Device.address": "self",
    "soilrig.drivers.device:ClockedDevice.start": "self",
    "soilrig.drivers.device:ClockedDevice.read_block": "self, count",
    "soilrig.drivers.device:ClockedDevice.backlog": "self",
    "soilrig.drivers.device:ClockedDevice.delays_s": "self",
    "soilrig.drivers.device:PolledDevice.poll": "self",
    "soilrig.drivers.device:PolledDevice.converter": "self, port",
    "soilrig.drivers.device:Converter": "refresh_s, settling_s",
    "soilrig.drivers.linked:LinkedDevice.__init__": "self, name, rig, link=None",
    "soilrig.drivers.linked:LinkedDevice.make_link": "self",
    "soilrig.drivers.linked:LinkedDevice.usual_jitter_s": "self",
    "soilrig.drivers.linked:LinkedDevice.open": "self",
    "soilrig.drivers.linked:LinkedDevice.greet": "self",
    "soilrig.drivers.linked:LinkedDevice.close": "self",
    "soilrig.drivers.linked:LinkedDevice.address": "self",
    "soilrig.drivers.linked:LinkedDevice.exchange": "self",
    "soilrig.drivers.linked:LinkedDevice.failure": "self, cause",
    "soilrig.drivers.linked:SerialDevice.make_link": "self",
    "soilrig.drivers.linked:SerialDevice.usual_jitter_s": "self",
    "soilrig.drivers.links:Link.open": "self",
    "soilrig.drivers.links:Link.close": "self",
    "soilrig.drivers.links:Link.send": "self, request",
    "soilrig.drivers.links:Link.read": "self, count",
    "soilrig.drivers.links:Link.resync": "self",
    "soilrig.drivers.links:Link.read_line": "self, end",
    "soilrig.drivers.links:SerialOptions.wire_s": "self, characters",
    "soilrig.drivers.links:SerialLink.__init__": "self, options",
    "soilrig.drivers.links:SerialLink.open": "self",
    "soilrig.drivers.links:SerialLink.close": "self",
    "soilrig.drivers.links:SerialLink.send": "self, request",
    "soilrig.drivers.links:SerialLink.read": "self, count",
    "soilrig.drivers.links:SerialLink.resync": "self",
}
# What a subclass must define. One more would break every driver written before it.
ABSTRACT = {
    "soilrig.drivers.device:Device": "close identify make_safe open",
    "soilrig.drivers.device:ClockedDevice": "close identify make_safe open read_block start",
    "soilrig.drivers.device:PolledDevice": "close identify make_safe open poll",
    "soilrig.drivers.linked:LinkedDevice": "identify make_link make_safe poll usual_jitter_s",
    "soilrig.drivers.linked:SerialDevice": "identify make_safe poll",
    "soilrig.drivers.links:Link": "close open read resync send",
}
COMMANDS = {
    "demo": "--out",
    "init": "",
    "check": "--rig --rehearse --soil --modulus-MPa",
    "run": "--rig --out --yes --seed --realtime --soil --strict --mqtt --detached --trace",
    "resume": "--rig --yes --realtime --strict --mqtt --detached --trace",
    "analyze": "--plan --out --json --strict --rig --dry-mass --observations --language",
    "calibrate": "--rig --points --quadratic --zero --value --force --yes",
    "qualify": (
        "--rig --yes --load-pct --drift-s --dummy-Nm-per-rad --dummy-N-per-mm --save --trace"
    ),
    "console": "--port --host --rig --mqtt --browser",
    "shortcut": "--to",
    "correct": "--remove --reason --by",
    "devices": "--rig --seconds --trace",
    "emulate": "--rig --out --soil --seed --fault",
    "export": "--out --format --plan",
    "hardin": (
        "--soil --g-max --void-ratio --saturation --plasticity-index --strength --cycles "
        "--strain-time --frequency --strain --units --json"
    ),
    "import-cal": "--rig --program --unit --yes",
    "replay": "",
    "series": "--out --plan --language --strict",
}
ATTRIBUTES = {
    "soilrig:Results": "stages liquefaction checks failed_checks fits warnings after shears "
    "hardin verdict missing corrections removed rows",
    "soilrig:Test": "plan results folder",
    "soilrig:TaperedSpecimen": "uniform_inner_height_mm",
    "soilrig.analysis.fits:EnvelopeFit": "c_kPa phi_deg points negative_cohesion",
    "soilrig.analysis.hardin:Curve": "modulus_MPa ratio warnings",
    "soilrig.analysis.stresses:PrincipalStresses": "major_kPa minor_kPa direction_deg",
    "soilrig.config.events": "Event PHASES",
    "soilrig.drivers.device": "DeviceError",
    "soilrig.drivers.device:ClockedDevice": "realtime",
    "soilrig.drivers.device:PolledDevice": "poll_s jitter_s",
    "soilrig.drivers.linked:SerialDevice": "OPTIONS INPUTS OUTPUTS RECONNECTS POLL_CHARACTERS",
    "soilrig.drivers.links:SerialOptions": "address timeout_s poll_s jitter_s baud parity dtr",
}
GAUGE = r'''
from soilrig.drivers.linked import SerialDevice
from soilrig.drivers.links import SerialOptions


class Gauge(SerialDevice[SerialOptions]):
    OPTIONS = SerialOptions  # subclass it to add keys
    INPUTS = ("length",)
    POLL_CHARACTERS = 12  # both ways, which gives jitter_s

    def identify(self):
        self.poll()
        return "Acme gauge"

    def poll(self):
        with self.exchange() as link:  # a ValueError in here means a garbled reply
            link.send(b"READ\r")
            return {"length": float(link.read_line(b"\r"))}

    def make_safe(self):
        """It moves nothing."""
'''


def parameters(text):
    """Each one's name, kind and default, from a parameter list as it is written."""
    return list(inspect.signature(eval(f"lambda {text}: None")).parameters.values())


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_documented_call_still_works(name):
    """Parameters may be added, if they are optional and move none that was there."""
    now = inspect.signature(resolve_name(name)).parameters
    pinned = parameters(SIGNATURES[name])
    for place, old in enumerate(pinned):
        new = now[old.name]
        assert new.kind == old.kind
        assert old.default is old.empty or new.default == old.default
        assert old.kind == old.KEYWORD_ONLY or list(now).index(old.name) == place
    added = now.keys() - {old.name for old in pinned}
    assert [key for key in added if now[key].default is inspect.Parameter.empty] == []


def test_the_top_level_names_are_all_exported():
    pinned = {name.partition(":")[2].partition(".")[0] for name in SIGNATURES if "soilrig:" in name}
    assert pinned | {"InputError"} <= set(soilrig.__all__)
    assert issubclass(soilrig.InputError, ValueError)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_documented_attributes_are_there(name):
    owner = resolve_name(name)
    declared = (inspect.get_annotations(base) for base in getattr(owner, "__mro__", ()))
    assert set(ATTRIBUTES[name].split()) <= set(dir(owner)).union(*declared)


@pytest.mark.parametrize("name", ABSTRACT)
def test_a_subclass_need_define_nothing_new(name):
    assert resolve_name(name).__abstractmethods__ <= set(ABSTRACT[name].split())


def test_the_command_keeps_its_name_its_subcommands_and_their_options():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    assert callable(resolve_name(project["project"]["scripts"]["soilrig"]))
    root = typer.main.get_command(app)
    assert {"--version", "--language"} <= {o for given in root.params for o in given.opts}
    commands = root.commands
    for name, options in COMMANDS.items():
        assert set(options.split()) <= {o for given in commands[name].params for o in given.opts}


def test_a_driver_written_from_the_manual_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "pinned_gauge.py").write_text(GAUGE)
    monkeypatch.syspath_prepend(tmp_path)
    point = EntryPoint("acme", "pinned_gauge:Gauge", "soilrig.drivers")
    monkeypatch.setattr(registry, "entry_points", lambda group: [point] * (group == point.group))
    rig = make_rig(
        devices={"gauge": {"driver": "acme", "address": "loop://"}},
        channels={"axial_displacement": {"device": "gauge", "port": "length"}},
    )
    gauge = registry.create_device("gauge", rig)
    assert isinstance(gauge, SerialDevice) and isinstance(gauge.options, SerialOptions)


def test_a_soil_is_still_named_as_module_and_factory(tmp_path, monkeypatch):
    (tmp_path / "pinned_soil.py").write_text("def factory(effective_stress_kPa): ...")
    monkeypatch.syspath_prepend(tmp_path)
    assert make_soil("pinned_soil:factory", make_plan("torsion-liquefaction"), Simulator())
