"""A trace as it is stored: a line of JSON for the rig, then one for each call of a driver."""

import base64
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from soilrig.config.rig import Rig
from soilrig.drivers.device import CallError

FORMAT = 1
HIDDEN = "hidden"
_SECRET_KEY = re.compile(r"pass(?!_?band)|secret|token|credential|auth|user|login|key|^pin$", re.I)
_IN_URL = re.compile(r"://([^/\s]+)@|[?&]([\w-]+)=([^&\s]+)")
_SHORTEST_SECRET = 3  # hiding a shorter text would spoil every other
_ERRORS: tuple[type[Exception], ...] = (CallError, TimeoutError, OSError, ValueError)


class TraceEncoder:
    """Turns values into JSON's own, without the credentials of a rig's device options."""

    def __init__(self, rig: Rig) -> None:
        self._secrets: set[str] = set()
        # The broker, the apparatus and the calibrations' history are no business of a driver.
        wiring = rig.model_dump(
            mode="json", exclude={"mqtt", "apparatus", "qualification", "simulator"}
        )
        for name, options in wiring["devices"].items():
            wiring["devices"][name] = self._hide(options)
        self.rig = self.encode(wiring)

    def encode(self, value: Any) -> Any:
        if isinstance(value, str):
            for secret in sorted(self._secrets, key=len, reverse=True):
                value = value.replace(secret, HIDDEN)
            return value
        if isinstance(value, bytes | bytearray):
            for secret in sorted(self._secrets, key=len, reverse=True):
                value = value.replace(secret.encode(), HIDDEN.encode())
            return {"$bytes": value.decode("latin-1")}
        if isinstance(value, np.ndarray):
            packed = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
            return {"$array": packed, "type": value.dtype.str, "shape": list(value.shape)}
        if isinstance(value, Mapping):
            return {str(key): self.encode(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.encode(item) for item in value]
        if isinstance(value, BaseException):
            kind = next((kind for kind in _ERRORS if isinstance(value, kind)), type(value))
            details = [value.code, value.text] if isinstance(value, CallError) else [str(value)]
            return {"$error": kind.__name__, "details": self.encode(details)}
        if isinstance(value, np.generic):
            return value.item()
        return value if isinstance(value, int | float | None) else type(value).__name__

    def _hide(self, value: Any, secret: bool = False) -> Any:
        if isinstance(value, dict):
            return {
                key: self._hide(item, secret or bool(_SECRET_KEY.search(key)))
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [self._hide(item, secret) for item in value]
        if secret and not isinstance(value, bool):
            self._keep_out(str(value))
            return HIDDEN if isinstance(value, str) else 0
        for login, key, given in _IN_URL.findall(value) if isinstance(value, str) else ():
            self._keep_out(login, *login.split(":", 1), given if _SECRET_KEY.search(key) else "")
        return value

    def _keep_out(self, *texts: str) -> None:
        self._secrets.update(text for text in texts if len(text) >= _SHORTEST_SECRET)


def decode(value: Any) -> Any:
    """The inverse of `Encoder.encode`. An error that no link raises comes back as an Exception."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$bytes" in value:
        return value["$bytes"].encode("latin-1")
    if "$array" in value:
        data = zlib.decompress(base64.b64decode(value["$array"]))
        return np.frombuffer(data, value["type"]).reshape(value["shape"]).copy()
    if "$error" in value:
        kind = next((kind for kind in _ERRORS if kind.__name__ == value["$error"]), Exception)
        return kind(*value["details"])
    return {key: decode(item) for key, item in value.items()}
