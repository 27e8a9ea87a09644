"""A connection to an MQTT broker that reconnects by itself, on a thread that nothing waits for."""

import asyncio
import logging
import os
import socket
import ssl
import threading
import uuid
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any

import aiomqtt

from soilrig.config.errors import InputError
from soilrig.config.messages import say
from soilrig.config.mqtt import PASSWORD_VARIABLE, USERNAME_VARIABLE, Mqtt

CA_VARIABLE = "SOILRIG_MQTT_CA_FILE"
CERTIFICATE_VARIABLE = "SOILRIG_MQTT_CERT_FILE"
KEY_VARIABLE = "SOILRIG_MQTT_KEY_FILE"
CLOSE_WAIT_S = 2.0
POLL_S = 0.05
_RETRY_S = (0.25, 5.0)  # the first wait and the longest

_log = logging.getLogger("soilrig.feeds.mqtt")
# The library logs each failure as well as raising it; we report it once.
_library_log = logging.getLogger("soilrig.feeds.mqtt.library")
_library_log.disabled = True


class BrokerLink:
    """Runs `session` on each connection. It should return once `closing` is set."""

    def __init__(
        self, settings: Mqtt, session: Callable[[aiomqtt.Client], Awaitable[None]], **options: Any
    ) -> None:
        self.closing = threading.Event()
        self.connected = False
        self.error = ""
        self._address = settings.address
        self._session = session
        self._options: dict[str, Any] = options | {
            "identifier": f"soilrig-{uuid.uuid4().hex[:12]}",
            "username": os.environ.get(USERNAME_VARIABLE) or None,
            "password": os.environ.get(PASSWORD_VARIABLE) or None,
            "tls_context": _tls_context() if settings.tls else None,
            "keepalive": 15,
            "timeout": 5,
            "max_queued_incoming_messages": 1000,
            "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            "logger": _library_log,
        }
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self.closing.set()
        self._thread.join(CLOSE_WAIT_S)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=_Loop) as runner:
            # A dropped connection also fails futures that nothing awaits any more.
            runner.get_loop().set_exception_handler(lambda _, context: _log.debug("%s", context))
            runner.run(self._stay_connected())

    async def _stay_connected(self) -> None:
        wait_s = _RETRY_S[0]
        while True:
            try:
                async with aiomqtt.Client(*self._address, **self._options) as client:
                    self.connected, self.error, wait_s = True, "", _RETRY_S[0]
                    return await self._session(client)
            except Exception as error:  # whatever it is, the feed must outlive it
                self._report(error)
            finally:
                self.connected = False
            if self.closing.wait(wait_s):
                return None
            wait_s = min(2 * wait_s, _RETRY_S[1])

    def _report(self, error: BaseException) -> None:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if not self.error:
            _log.warning("MQTT broker %s:%d: %s. Trying again.", *self._address, error)
        self.error = str(error) or type(error).__name__


class _Loop(asyncio.SelectorEventLoop):
    """aiomqtt needs a selector loop, which is not the default on Windows."""

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> Any:  # type: ignore[override]
        # Python joins a pool's threads at exit, so a connect that hangs would hold the process.
        future: Future[Any] = Future()

        def call() -> None:
            try:
                future.set_result(func(*args))
            except Exception as error:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        threading.Thread(target=call, name="mqtt-connect", daemon=True).start()
        return asyncio.wrap_future(future, loop=self)


def _tls_context() -> ssl.SSLContext:
    variables = (CA_VARIABLE, CERTIFICATE_VARIABLE, KEY_VARIABLE)
    authority, certificate, key = (os.environ.get(name) or None for name in variables)
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key, password="")  # never wait at a prompt
    except OSError as error:
        given = " and ".join(name for name in variables if os.environ.get(name))
        raise InputError(say("broker.pem", given=given, error=error)) from None
    return context
