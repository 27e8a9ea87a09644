"""The desktop shortcut, read back as the system reads it."""

import configparser
import shlex
import sys

from typer.testing import CliRunner

from soilrig.cli.main import app


def command_of(path):
    if sys.platform != "win32":
        entry = configparser.ConfigParser(interpolation=None)
        entry.read(path, encoding="utf-8")
        return shlex.split(entry["Desktop Entry"]["Exec"].replace("%%", "%"))
    from comtypes.client import CreateObject
    from comtypes.persist import IPersistFile
    from comtypes.shelllink import IShellLinkW, ShellLink

    link = CreateObject(ShellLink, interface=IShellLinkW)
    link.QueryInterface(IPersistFile).Load(str(path), 0)
    arguments = shlex.split(link.GetArguments(), posix=False)
    return [link.GetPath(), *(argument.strip('"') for argument in arguments)]


def test_it_opens_the_console_on_its_folder_with_this_python(tmp_path):
    folder, desktop = tmp_path / "試験室 50%", tmp_path / "desktop"
    for _ in range(2):
        result = CliRunner().invoke(app, ["shortcut", str(folder), "--to", str(desktop)])
        assert result.exit_code == 0
    [path] = desktop.iterdir()
    python, *arguments = command_of(path)
    assert python.lower() == sys.executable.lower() and folder.is_dir()
    assert arguments[-4:] == ["-m", "soilrig", "console", str(folder.resolve())]
