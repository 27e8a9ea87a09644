"""The commands that open the web console."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.output import show


def console(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="The folder of plans, rig files and runs.")
    ] = Path(),
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8543,
    host: Annotated[
        str, Option(help="0.0.0.0 serves other computers too, which needs a token.")
    ] = "127.0.0.1",
    rig: Annotated[
        list[str] | None, Option(help="A rig file to offer. The first is chosen.")
    ] = None,
    mqtt: Annotated[
        str | None, Option(metavar="URL", help="Publish to this broker, and list its rigs.")
    ] = None,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Prepare, run and review tests in a web page."""
    from soilrig.console.server import serve

    serve(folder, host, port, rig or [], mqtt, browser)


def shortcut(
    folder: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="The console's folder. By default, ~/soilrig-lab."),
    ] = None,
    to: Annotated[Path | None, Option(help="Where to put it, if not on the desktop.")] = None,
) -> None:
    """Put a shortcut to the console on the desktop."""
    from platformdirs import user_desktop_path

    from soilrig.console.shortcut import write_shortcut
    from soilrig.running.storage import storage_warning

    folder = (folder or Path.home() / "soilrig-lab").resolve()
    if folder.is_file():
        raise InputError(say("serve.not_folder", folder=folder))
    folder.mkdir(parents=True, exist_ok=True)
    path = write_shortcut((to or user_desktop_path()).resolve(), folder)
    show(say("serve.shortcut", path=path, folder=folder))
    if warning := storage_warning(folder):
        show(say("terminal.warning", text=warning))
