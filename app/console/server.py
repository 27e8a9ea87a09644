"""The console's addresses, and the server that answers them."""

import socket
import webbrowser
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import FileResponse, RedirectResponse
from filelock import FileLock, Timeout
from nicegui import app, run, ui

from soilrig.config.errors import InputError
from soilrig.config.files import load_rig
from soilrig.config.messages import say
from soilrig.config.mqtt import with_url
from soilrig.console.guard import VIEWER_VARIABLE, AccessGuard, Tokens, is_loopback
from soilrig.console.names import key_of
from soilrig.console.pacing import REFRESH_S
from soilrig.console.pages import (
    correct,
    importing,
    laboratory,
    notices,
    prepare,
    review,
    rig,
    setup,
    stopping,
)
from soilrig.console.pages import run as run_page
from soilrig.console.pages.frame import frame
from soilrig.console.shell import Visit, visitor_of
from soilrig.console.workspace import Workspace
from soilrig.daq.claims import state_folder
from soilrig.feeds.mqtt import RigList
from soilrig.output import show

_Page = Callable[[Visit], Awaitable[None]]
_PAGES: dict[str, _Page] = {
    "prepare": prepare.show,
    "setup": setup.show,
    "run": run_page.show,
    "review": review.show,
    "series": partial(review.show, kind="series"),
    "job": partial(review.show, kind="jobs"),
    "correct": correct.show,
    "import": importing.show,
    "rig": rig.show,
    "notices": notices.show,
}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M2 14Q4 4 14 2Q12 12 2 14Z" fill="none" stroke="#1f62b0" stroke-width="2"/></svg>'
)
# A run's folder may have come from anywhere, so its pages get no script and no origin.
_FILE_HEADERS = {
    "Content-Security-Policy": "sandbox; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'self'",
    "Cache-Control": "no-store",
}


def serve(
    folder: Path, host: str, port: int, rigs: Sequence[str], mqtt_url: str | None, browser: bool
) -> None:
    tokens = Tokens.from_environment(host)
    if folder.exists() and not folder.is_dir():
        raise InputError(say("serve.not_folder", folder=folder))
    brokers = [load_rig(file).mqtt for file in rigs]
    broker = with_url(next(filter(None, brokers), None), mqtt_url)
    rig_list = RigList(broker) if broker else None
    # Held for as long as it serves, so that a second click on the shortcut finds this console.
    serving = FileLock(state_folder("consoles") / f"{key_of(folder)}-{port}", timeout=0)
    try:
        if port and browser:
            serving.acquire()
    except Timeout:
        show(say("serve.already", url=_url(host, port)))
        webbrowser.open(_url(host, port))
        return
    listener = _listen(host, port)
    workspace = Workspace(folder, rigs, mqtt_url)
    workspace.look()
    app.timer(REFRESH_S, lambda: run.io_bound(workspace.look))
    if rig_list:
        rig_list.link.start()
    _add_addresses(workspace, rig_list)
    root = FastAPI(openapi_url=None)
    ui.add_css(Path(__file__).with_name("style.css"), shared=True)
    script = Path(__file__).with_name("console.js").read_text(encoding="utf-8")
    ui.add_body_html(f"<script>{script}</script>", shared=True)
    ui.run_with(root, title="soilrig", favicon=_ICON, tailwind=False, show_welcome_message=False)

    app.on_shutdown(workspace.bench.close)
    url = _url(host, listener.getsockname()[1])
    show(say("serve.address", url=url))
    if not is_loopback(host):
        show(say("serve.token", viewer_variable=VIEWER_VARIABLE))
    if browser:
        app.on_startup(lambda: run.io_bound(webbrowser.open, url))
    config = uvicorn.Config(
        AccessGuard(root, tokens),
        ws="wsproto",
        log_level="warning",
        proxy_headers=False,
        timeout_graceful_shutdown=3,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _url(host: str, port: int) -> str:
    name = "localhost" if host in ("0.0.0.0", "::") else host
    return f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(say("serve.port_taken", host=host, port=port, cause=cause)) from None


def _add_page(workspace: Workspace, name: str, draw: _Page) -> None:
    @ui.page(f"/{name}", response_timeout=30)
    async def page(request: Request, id: str = "") -> None:
        if name == "series" and id not in workspace.folders("series"):
            raise HTTPException(404)
        with frame(workspace, request, name) as visit:
            await draw(visit)


def _add_addresses(workspace: Workspace, rig_list: RigList | None) -> None:
    for name, page in (_PAGES | {"laboratory": partial(laboratory.show, rig_list)}).items():
        _add_page(workspace, name, page)

    @app.get("/")
    def home() -> RedirectResponse:
        return RedirectResponse("/run" if workspace.now.tests else "/prepare")

    @app.post("/stop")
    def stop(request: Request, id: str = "", command: Literal["stop", "pause"] = "stop") -> None:
        if not stopping.deliver(workspace, id, command, visitor_of(request)):
            raise HTTPException(504)

    @app.get("/files/{key}/{name}")
    def file(key: str, name: str) -> FileResponse:
        if (path := workspace.document(key, name)) is None:
            raise HTTPException(404)
        attachment = None if path.suffix == ".html" else path.name
        return FileResponse(path, headers=_FILE_HEADERS, filename=attachment)
