"""A test's MQTT feed, and the list of every rig on a broker. docs/mqtt.md gives the messages."""

import asyncio
import datetime
import threading
import time
from collections import deque
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote, unquote

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import to_json

from soilrig.analysis.signal.thinning import peak_indices
from soilrig.config.events import PHASES, Alarm, CycleResult, Event, Excursion
from soilrig.config.messages import say
from soilrig.config.mqtt import Mqtt
from soilrig.config.names import readable
from soilrig.daq.calibration import COLUMNS
from soilrig.daq.conditioning import Columns, join
from soilrig.daq.live import Status, Viewer, send_command
from soilrig.feeds.broker import CLOSE_WAIT_S, POLL_S, BrokerLink

MAX_WAITING_EVENTS = 2000
SAMPLES_A_MESSAGE = 100
_STATUS_INTERVAL_S = 1.0
_MAX_RIGS = 200
_MAX_STATUS_BYTES = 20_000


def topic(rig_name: str, leaf: str) -> str:
    """The name stays one level, and no wildcard, whatever it holds."""
    level = "".join(c if c.isprintable() and c not in "/+#%" else quote(c, "") for c in rig_name)
    return f"soilrig/{level}/{leaf}"


class _Command(BaseModel):
    command: Literal["pause", "stop"]


class Publisher(Viewer):
    """Use it in a `with` block. Its viewer methods only fill bounded buffers."""

    def __init__(self, settings: Mqtt, rig_name: str, folder: Path) -> None:
        self._settings, self._rig, self._folder = settings, rig_name, folder
        self._run_name = readable(folder.resolve().name)
        self._status: Status | None = None
        self._events: deque[tuple[str, dict[str, Any]]] = deque(maxlen=MAX_WAITING_EVENTS)
        self._unconfirmed: tuple[str, dict[str, Any]] | None = None
        self._sequence = count(1)
        self._samples: Columns = {}
        self._samples_lock = threading.Lock()
        farewell = self._payload({"online": False, "state": "offline"})
        will = aiomqtt.Will(topic(rig_name, "status"), farewell, qos=1, retain=True)
        # Only MQTT 5 tells a subscriber that a command sent just now was also retained.
        versions = aiomqtt.ProtocolVersion
        protocol = versions.V5 if settings.commands else versions.V311
        self._link = BrokerLink(settings, self._session, will=will, protocol=protocol)

    def __enter__(self) -> Self:
        self._link.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def on_status(self, status: Status) -> None:
        self._status = status

    def on_event(self, event: Event) -> None:
        facts, topic = event.facts, "alarm"
        data = {k: value for k, value in event.data.items() if k not in ("traceback", "folder")}
        if isinstance(facts, CycleResult):
            topic = "cycle"
        elif isinstance(facts, Excursion):
            data |= Alarm("excursion", say("alarm.excursion", quantity=facts.quantity)).stored()
        elif not isinstance(facts, Alarm):
            return
        elif facts.folder:  # the record has moved, and its mailbox with it
            self._folder = Path(facts.folder)
        data |= {"sequence": next(self._sequence), "time_s": event.time_s}
        self._events.append((topic, data))

    def on_samples(self, columns: Columns) -> None:
        with self._samples_lock:
            self._samples = join([self._samples, columns])
            if len(self._samples.get("time_s", ())) > 50 * SAMPLES_A_MESSAGE:
                self._samples = _thinned(self._samples, 10 * SAMPLES_A_MESSAGE)

    async def _session(self, client: aiomqtt.Client) -> None:
        if self._settings.commands:
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            await client.subscribe(topic(self._rig, "command"), options=options)
        async with asyncio.TaskGroup() as tasks:
            listener = tasks.create_task(self._obey(client))  # it also notices a lost connection
            await self._publish(client)
            listener.cancel()

    async def _obey(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            if self._settings.commands and not message.retain:
                with suppress(ValidationError, OSError):
                    name = _Command.model_validate_json(message.payload).command
                    send_command(self._folder, name, by="mqtt")

    async def _publish(self, client: aiomqtt.Client) -> None:
        status_due_s = samples_due_s = 0.0
        while not self._link.closing.is_set():
            now_s = time.monotonic()
            if now_s >= status_due_s:
                status_due_s = now_s + _STATUS_INTERVAL_S
                await self._send_status(client, online=True)
            if self._status:  # which says whether the numbers are simulated
                if now_s >= samples_due_s:
                    samples_due_s = now_s + self._settings.sample_interval_s
                    await self._send_samples(client)
                await self._send_events(client, _STATUS_INTERVAL_S)
            await asyncio.sleep(POLL_S)
        await self._send_samples(client)
        await self._send_events(client, CLOSE_WAIT_S / 2)
        await self._send_status(client, online=False)

    async def _send_status(self, client: aiomqtt.Client, online: bool) -> None:
        data = dict(vars(self._status)) if self._status else {"state": "starting"}
        data |= {"online": online, "sent": datetime.datetime.now(datetime.UTC)}
        if not online:
            data["state"] = "ended"
        await client.publish(topic(self._rig, "status"), self._payload(data), qos=1, retain=True)

    async def _send_samples(self, client: aiomqtt.Client) -> None:
        with self._samples_lock:
            samples, self._samples = self._samples, {}
        if samples:
            columns = {k: v.tolist() for k, v in _thinned(samples, SAMPLES_A_MESSAGE).items()}
            columns["phase"] = [PHASES[index] for index in columns["phase"]]
            await client.publish(topic(self._rig, "samples"), self._payload({"columns": columns}))

    async def _send_events(self, client: aiomqtt.Client, for_s: float) -> None:
        until_s = time.monotonic() + for_s
        while (self._unconfirmed or self._events) and time.monotonic() < until_s:
            leaf, data = self._unconfirmed = self._unconfirmed or self._events.popleft()
            await client.publish(topic(self._rig, leaf), self._payload(data), qos=1)
            self._unconfirmed = None

    def _payload(self, data: dict[str, Any]) -> bytes:
        head = {"format": 1, "rig": self._rig, "run": self._run_name}
        simulated = self._status.simulated if self._status else None
        return to_json(head | {"simulated": simulated} | data, inf_nan_mode="null", fallback=float)


def _thinned(columns: Columns, limit: int) -> Columns:
    measured = [columns[name] for name in columns if name in COLUMNS.values()]
    kept = peak_indices(*measured, limit=limit)
    return {name: values[kept] for name, values in columns.items()}


class RigStatus(BaseModel):
    """What the console shows of a status message, which anyone on the broker may have written."""

    model_config = ConfigDict(allow_inf_nan=False)

    online: bool
    state: str
    simulated: bool | None = None
    specimen: str = ""
    method: str = ""
    step: str = ""
    stage: int = 0
    cycle: int = 0
    remaining_s: float | None = None
    stop_reason: str | None = None
    shortfall: str = ""


class RigList:
    """The latest status of each rig, by name. Start and close its `link`."""

    def __init__(self, settings: Mqtt) -> None:
        self.rigs: dict[str, RigStatus] = {}  # replaced, never changed, so any thread may read it
        self.link = BrokerLink(settings, self._session)

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.subscribe("soilrig/+/status", qos=1)
        async with asyncio.TaskGroup() as tasks:
            listener = tasks.create_task(self._collect(client))
            while not self.link.closing.is_set():
                await asyncio.sleep(POLL_S)
            listener.cancel()

    async def _collect(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            name = unquote(message.topic.value.split("/")[1])
            rigs = {other: status for other, status in self.rigs.items() if other != name}
            if len(rigs) < _MAX_RIGS and len(message.payload) <= _MAX_STATUS_BYTES:
                with suppress(ValidationError):  # an empty message retires the rig
                    rigs[name] = RigStatus.model_validate_json(message.payload)
            self.rigs = rigs
