"""A desktop shortcut that opens the console."""

import re
import subprocess
import sys
from pathlib import Path

from soilrig.analysis.output import write_text

_MINIMISED = 7  # SW_SHOWMINNOACTIVE: the server's window, whose closing ends it, stays in the bar


def write_shortcut(place: Path, workspace: Path) -> Path:
    """`place` is the folder to put it in. One that is there already is replaced."""
    arguments = ["-P", "-m", "soilrig", "console", str(workspace)]
    name = f"soilrig ({workspace.name})"
    place.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        from comtypes.client import CreateObject
        from comtypes.persist import IPersistFile
        from comtypes.shelllink import IShellLinkW, ShellLink

        link, path = CreateObject(ShellLink, interface=IShellLinkW), place / f"{name}.lnk"
        link.SetPath(sys.executable)
        link.SetArguments(subprocess.list2cmdline(arguments))
        link.SetWorkingDirectory(str(workspace))
        link.ShowCmd = _MINIMISED
        link.QueryInterface(IPersistFile).Save(str(path), True)
    else:
        path = place / f"{name}.desktop"
        command = " ".join(map(_quoted, [sys.executable, *arguments]))
        entry = {"Type": "Application", "Name": name, "Exec": command, "Terminal": "true"}
        lines = (f"{key}={_escaped(value)}\n" for key, value in entry.items())
        write_text(path, "[Desktop Entry]\n" + "".join(lines))
        path.chmod(0o755)
    return path


def _quoted(argument: str) -> str:
    return '"' + re.sub(r'(["`$\\])', r"\\\1", argument).replace("%", "%%") + '"'


def _escaped(value: str) -> str:
    return value.replace("\\", "\\\\").replace("\n", "\\n")
