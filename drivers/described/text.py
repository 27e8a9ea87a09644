"""The `text` driver: any instrument that answers a line of text with another, as in SCPI.

A template is only text with marks in it. Nothing in one is evaluated.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from soilrig.config.messages import at, say
from soilrig.config.model import Positive, Table
from soilrig.drivers.described.base import DescribedDevice, DescribedOptions, DescribedPort
from soilrig.drivers.linked import HOST_JITTER_S, LATENCY_S
from soilrig.drivers.links import Link, SerialLink
from soilrig.drivers.visa import VisaLink, VisaOptions

VALUE = re.compile(r"\{value(?::(\.\d[feg]|d))?\}")
ANYTHING = "{*}"
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_MOST_SKIPS = 3
_NO_READING = 9e37  # SCPI gives 9.9e37 for an overload, and 9.91e37 for no number
_STALE_LINES = 4


def _template(text: str) -> str:
    rest = VALUE.sub("", text, count=1).replace(ANYTHING, "", _MOST_SKIPS)
    if not VALUE.search(text) or "{" in rest or "}" in rest:
        raise ValueError(say("described.template", most=_MOST_SKIPS))
    return text


AsciiText = Annotated[str, Field(pattern=r"^[ -~\x02\x03\x05\x06\x1b]{1,200}$")]
Template = Annotated[AsciiText, AfterValidator(_template)]
LineEnd = Literal["\n", "\r", "\r\n"]


class Question(Table):
    query: AsciiText
    reply: AsciiText


class TextPort(DescribedPort):
    query: AsciiText | None = None
    reply: Template = "{value}"
    field: Annotated[int, Field(ge=1)] | None = None  # of a reply with commas, from 1
    command: Template | None = None


class TextOptions(DescribedOptions[AsciiText], VisaOptions):
    # Any other would name a library to load.
    backend: Annotated[str, Field(pattern=r"^(@py|@ivi|.*\.ya?ml@sim)$")] = "@py"
    poll_s: Positive = 0.1
    terminator: LineEnd = "\n"
    reply_terminator: LineEnd | None = None
    acknowledgement: AsciiText | None = None  # how its reply to every command begins
    identity: Question | None = None  # the reply must contain this
    error: Question | None = None  # asked after each command; a good reply begins with this
    ports: Mapping[str, TextPort] = {}

    @property
    def by_visa(self) -> bool:
        return "::" in self.address and "://" not in self.address.partition("ASRL")[0]

    @property
    def reply_end(self) -> str:
        return self.reply_terminator or self.terminator


class Text(DescribedDevice[TextOptions]):
    OPTIONS = TextOptions
    _lost_step = False

    def make_link(self) -> Link:
        options = self.options
        return VisaLink(options, options.reply_end) if options.by_visa else SerialLink(options)

    def usual_jitter_s(self) -> float:
        networked = self.options.over_tcp or self.options.address.upper().startswith("TCPIP")
        return HOST_JITTER_S if networked else self.options.wire_s(20) + LATENCY_S

    def port_problems(self) -> Iterator[str]:
        for ports, key in ((self.inputs, "query"), (self.outputs, "command")):
            for port in ports:
                if (text := getattr(self.options.ports[port], key)) is None:
                    yield say("file.missing_key", place=f"ports.{port}.{key}")
                elif key == "command" and ANYTHING in text:
                    yield at(f"ports.{port}.command", say("described.template", most=0))

    def reads_back(self, port: str) -> bool:
        return self.options.ports[port].query is not None

    def identify(self) -> str:
        if not (identity := self.options.identity):
            if readable := [*self.inputs, *filter(self.reads_back, self.outputs)]:
                self.read_ports(readable[:1])
            return "Text instrument"
        with self.blaming("identity"):
            if identity.reply not in (reply := self._ask(identity.query)):
                raise self.failure(say("described.other_reply", reply=reply, wanted=identity.reply))
        return ",".join(reply.split(",")[:3])  # SCPI's fourth is the firmware, which may change

    def read_ports(self, ports: Sequence[str]) -> dict[str, float]:
        replies, values = dict[str, str](), {}
        for port in ports:
            wanted = self.options.ports[port]
            assert wanted.query
            with self.blaming(f"ports.{port}"):
                if wanted.query not in replies:
                    replies[wanted.query] = self._ask(wanted.query)
                values[port] = self._number(wanted, replies[wanted.query])
        return values

    def set_port(self, port: str, value: float) -> None:
        def written(mark: re.Match[str]) -> str:
            if mark[1] == "d":
                return str(round(value))
            return format(value, f"z{mark[1]}") if mark[1] else _plainly(value)

        self.send(VALUE.sub(written, self.options.ports[port].command or ""))

    def send(self, order: str) -> None:
        options = self.options
        if options.acknowledgement:
            self._require(order, self._ask(order), options.acknowledgement)
        else:
            with self.exchange() as link:
                link.send(self._framed(order))
        if options.error:
            self._require(order, self._ask(options.error.query), options.error.reply)

    def _require(self, order: str, reply: str, start: str) -> None:
        if not reply.startswith(start):
            self._lost_step = True
            raise self.failure(say("serial.refused", commands=order, status=reply))

    def _ask(self, line: str) -> str:
        end = self.options.reply_end.encode()
        with self.exchange() as link:
            lost, self._lost_step = self._lost_step, True
            if lost:
                self._find_step(link, end)
            link.send(self._framed(line))
            reply = link.read_line(end)
            self._lost_step = False
        return reply

    def _find_step(self, link: Link, end: bytes) -> None:
        """A reply does not say what it answers. All that comes before the identity is stale."""
        if not (identity := self.options.identity):
            link.resync()
            return
        link.send(self._framed(identity.query))
        for _ in range(_STALE_LINES):
            if identity.reply in (reply := link.read_line(end)):
                return
        raise ValueError(say("described.other_reply", reply=reply, wanted=identity.reply))

    def _framed(self, line: str) -> bytes:
        return (line + self.options.terminator).encode("ascii")

    def _number(self, port: TextPort, reply: str) -> float:
        part = "".join(reply.split(",")[port.field - 1 : port.field]) if port.field else reply
        match = re.fullmatch(pattern_of(port.reply), part.strip())
        if match and abs(value := float(match[1])) < _NO_READING:
            return value
        self._lost_step = not match
        code = "described.no_reading" if match else "described.no_match"
        raise self.failure(say(code, reply=reply, query=port.query, template=port.reply))


def pattern_of(template: str) -> str:
    """A space stands for any number of them."""
    before, _, after = VALUE.split(template)

    def plain(text: str) -> str:
        parts = (r"\s*".join(map(re.escape, part.split(" "))) for part in text.split(ANYTHING))
        return ".*?".join(parts)

    # A skip beside the number must not take some of its digits, or its sign.
    first = r"(?<![-+\d.])" if before.rstrip().endswith(ANYTHING) else ""
    return rf"{plain(before)}\s*{first}((?>{NUMBER}))\s*{plain(after)}"


def _plainly(value: float) -> str:
    return f"{value:z.7f}".rstrip("0").rstrip(".")
