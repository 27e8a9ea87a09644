"""The `[mqtt]` table of a rig file. Credentials have no key here, because a rig file is copied
into every record."""

from urllib.parse import urlsplit

from pydantic import field_validator

from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.model import Positive, Table

USERNAME_VARIABLE = "SOILRIG_MQTT_USERNAME"
PASSWORD_VARIABLE = "SOILRIG_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Mqtt(Table):
    url: str
    commands: bool = False  # whether the broker's clients may pause and stop a test
    sample_interval_s: Positive = 1.0

    @field_validator("url")
    @classmethod
    def _names_a_broker(cls, url: str) -> str:
        return _checked(url)

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]


def with_url(settings: Mqtt | None, url: str | None) -> Mqtt | None:
    """A rig file's settings, with the broker that `--mqtt` names if it was given."""
    if url is None:
        return settings
    try:
        url = _checked(url)
    except ValueError as error:
        raise InputError(at("--mqtt", error)) from None
    return settings.model_copy(update={"url": url}) if settings else Mqtt(url=url)


def _checked(url: str) -> str:
    """No message repeats the URL, which may hold a password."""
    url = url.strip()
    if "@" in url:
        message = say(
            "broker.credentials",
            username_variable=USERNAME_VARIABLE,
            password_variable=PASSWORD_VARIABLE,
        )
        raise ValueError(message)
    try:
        parts = urlsplit(url)
        usable = (
            parts.scheme in _PORTS and parts.port != 0 and (parts.hostname or "").encode("idna")
        )
    except ValueError:
        usable = False
    if not usable or parts.path.strip("/") or parts.query or parts.fragment or " " in url:
        raise ValueError(say("broker.url"))
    return url
