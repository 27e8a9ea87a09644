"""Tell people, through Apprise, that a test has ended or waits for an answer.

Each notice is sent by a process of its own, so that a dead service delays nothing. The addresses
hold passwords, so they stay in the user's state folder, out of rig files and records.
"""

import datetime
import hashlib
import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal
from urllib.parse import parse_qsl, urlsplit

from pydantic import ValidationError

from soilrig.analysis.output import replacing, write_text
from soilrig.analysis.recording import ending_of, shortfalls
from soilrig.config.errors import InputError
from soilrig.config.events import Alarm, End, Event
from soilrig.config.messages import in_language, joined, said, say
from soilrig.config.model import Table
from soilrig.config.plan import Plan
from soilrig.config.rig import Rig
from soilrig.daq.claims import state_folder
from soilrig.daq.live import Status, Viewer
from soilrig.running.detached import start_python

VARIABLE = "SOILRIG_NOTIFY"
_GIVE_UP_S = 120.0
# Apprise's other services and options can name a file or a program, which no form may.
_SCHEMES = ("mailto", "mailtos", "workflows", "slack", "ntfy", "ntfys", "json", "jsons", "https")
_SERVICES = ("NotifyEmail", "NotifyWorkflows", "NotifySlack", "NotifyNtfy", "NotifyJSON")
_OPTIONS = {
    *("from", "to", "cc", "bcc", "reply", "name", "smtp", "user", "pass", "mode"),
    *("token", "auth", "priority", "api-version", "sp", "sv", "sig", "pa"),
}


class Recipients(Table):
    format: Literal[1] = 1
    addresses: tuple[str, ...] = ()
    language: Literal["en", "ja"] = "en"


def recipients() -> Recipients:
    """Those that the console saved."""
    with suppress(OSError, ValidationError):
        return Recipients.model_validate_json(_file("recipients.json").read_bytes())
    return Recipients()


def save(people: Recipients) -> None:
    with replacing(_file("recipients.json")) as scratch:
        scratch.chmod(0o600)
        scratch.write_text(people.model_dump_json(indent=1), encoding="utf-8")


def addresses() -> list[str]:
    return [*recipients().addresses, *os.environ.get(VARIABLE, "").split()]


def require_plain(address: str) -> None:
    """Raises InputError unless a form may name it. No message repeats it."""
    from apprise import Apprise

    try:
        parts = urlsplit(address)
    except ValueError:
        raise InputError(say("notice.address")) from None
    query = address.partition("?")[2].replace(";", "&")
    if others := sorted({key.lower() for key, _ in parse_qsl(query, True)} - _OPTIONS):
        raise InputError(say("notice.options", names=others, variable=VARIABLE))
    usable = parts.scheme in _SCHEMES and len(address.split()) == 1
    if not (usable and type(Apprise.instantiate(address)).__name__ in _SERVICES):
        raise InputError(say("notice.address"))


def masked(address: str) -> str:
    """Enough to tell one from another."""
    from apprise import Apprise

    service = Apprise.instantiate(address)
    if service is None:
        return "?"
    hint = getattr(service, "targets", None) or getattr(service, "topics", None) or []
    mail = [target[1] for target in hint if isinstance(target, tuple)]
    # The rest of an address may be its secret, so two on one host are told apart by a digest.
    mark = hashlib.sha256(address.encode(errors="replace")).hexdigest()[:4]
    port = f":{service.port}" if service.port and not mail else ""
    return f"{service.service_name} · {', '.join(mail) or service.host or '…'}{port} · #{mark}"


def deliver(to: Sequence[str], title: str, body: str) -> list[str]:
    """Blocks. Returns those that it could not reach, masked."""
    from apprise import Apprise, NotifyFormat

    logging.getLogger("apprise").disabled = True  # its lines may hold an address
    failed = []

    def send(address: str) -> None:
        service = Apprise()
        if not (
            service.add(address) and service.notify(body, title, body_format=NotifyFormat.TEXT)
        ):
            failed.append(masked(address))

    threads = [threading.Thread(target=send, args=(address,), daemon=True) for address in to]
    for thread in threads:
        thread.start()
    for address, thread in zip(to, threads, strict=True):
        thread.join(_GIVE_UP_S / len(threads))
        if thread.is_alive():
            failed.append(masked(address))
    return failed


def announce(title: str, body: str) -> None:
    """Returns at once, and never fails."""
    if not addresses():
        return
    language = recipients().language
    notice = json.dumps([in_language(text, language)[:1000] for text in (title, body)])
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        process = start_python("-m", "soilrig.running.notices", notice, **quiet)
        threading.Thread(target=process.wait, name="reaper", daemon=True).start()


def last_failure() -> str:
    """When the latest notice did not arrive, and where. Empty if it did."""
    with suppress(OSError):
        return _file("failed.txt").read_text(encoding="utf-8")
    return ""


def note_outcome(failed: Sequence[str]) -> None:
    when = f"{datetime.datetime.now():%Y-%m-%d %H:%M}"
    write_text(_file("failed.txt"), f"{when} · {', '.join(failed)}" if failed else "")


def heading(news: str, rig: Rig, specimen: str) -> str:
    text = say("notice.heading", news=news, test=" · ".join(filter(None, [specimen, rig.name])))
    return say("terminal.simulated", text=text) if rig.simulated else text


class Notifier(Viewer):
    def __init__(self, plan: Plan, rig: Rig) -> None:
        self._rig, self._specimen = rig, plan.specimen.name
        self._asked: object = None
        self._unsafe: list[str] = []
        self._short: list[str] = []

    def on_status(self, status: Status) -> None:
        if status.prompt and status.prompt["id"] != self._asked:
            self._asked = status.prompt["id"]
            self._tell("waiting", said(status.prompt, "message"))

    def on_event(self, event: Event) -> None:
        self._short += shortfalls([event])
        match event.facts:
            case Alarm("not_safe", message):
                self._unsafe.append(message)
            case End(reason, detail):
                lines = dict.fromkeys([detail, *self._short, *self._unsafe])
                self._tell(str(ending_of(reason, self._short)), joined(lines, "lines"))

    def _tell(self, news: str, body: str) -> None:
        announce(heading(say("join.name", name=news), self._rig, self._specimen), body)


def _file(name: str) -> Path:
    return state_folder("notices") / name


if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(20)  # it has inherited the control loop's priority
    note_outcome(deliver(addresses(), *json.loads(sys.argv[1])))
