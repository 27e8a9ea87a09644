"""Ground motions: PEER's AT2 with either header, K-NET and KiK-net text, or any table."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilrig.analysis.readers import motion_tables
from soilrig.analysis.readers.motion_tables import LEAST_POINTS, ChoiceNeeded
from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import at, joined, say, without_folder
from soilrig.config.text import decode, detect_encoding, read_head

__all__ = ["ChoiceNeeded", "Motion", "read_motion"]

_MAX_BYTES = 20 * 10**6
_BINARY = (b"PK\x03\x04", b"TDSm", b"PAR1")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_KNET_LINES = 17


@dataclass(frozen=True)
class Motion:
    acceleration: Floats
    step_s: float
    unit: str  # empty if the file does not say
    checksum: str = ""  # SHA-256

    @property
    def peak(self) -> float:
        """With its sign."""
        return float(self.acceleration[abs(self.acceleration).argmax()])


def read_motion(
    path: str | Path, column: str | int | None = None, step_s: float | None = None
) -> Motion:
    """`column` chooses one of several components. `step_s` is for a file that gives no times."""
    content = read_head(path := Path(path), _MAX_BYTES, limit_bytes=_MAX_BYTES)
    try:
        lines = [] if content.startswith(_BINARY) else _lines(content, path)
        if any(line.startswith("Scale Factor") for line in lines[:_KNET_LINES]):
            values, step_s, unit = _knet(lines)
        elif any(re.search(r"(?i)NPTS.*DT", line) for line in lines[:6]):
            values, step_s, unit = _peer(lines)
        else:
            values, step_s, unit = motion_tables.read(path, lines, column, step_s)
        if len(values) < LEAST_POINTS or not np.isfinite(values).all() or not np.ptp(values):
            raise InputError(say("motion.empty", least=LEAST_POINTS))
        if step_s is None:
            raise ChoiceNeeded(say("motion.no_step"))
        if not 0 < step_s <= 10:
            raise InputError(say("motion.step", step_s=step_s))
    except ChoiceNeeded as error:
        raise ChoiceNeeded(at(path, error)) from None
    except InputError as error:
        why = joined([without_folder(error, path.parent), say("motion.forms")], "sentences")
        raise InputError(at(path, why)) from None
    return Motion(values, step_s, unit, hashlib.sha256(content).hexdigest())


def _lines(content: bytes, path: Path) -> list[str]:
    text = decode(content, detect_encoding(content, path) or "cp932")
    return unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _values(lines: list[str], first: int) -> Floats:
    """Fixed columns may run a negative number into the one before."""
    values: list[float] = []
    for number, line in enumerate(lines[first:], first + 1):
        if re.sub(_NUMBER, "", line).strip(" \t,\x1a"):
            raise InputError(say("motion.not_numbers", line=number, text=line.strip()[:40]))
        values += map(_float, re.findall(_NUMBER, line))
    return np.array(values)


def _peer(lines: list[str]) -> tuple[Floats, float, str]:
    sizes = next(number for number, line in enumerate(lines) if "NPTS" in line.upper())
    if re.search("VELOCITY|DISPLACEMENT", " ".join(lines[max(sizes - 1, 0) : sizes]).upper()):
        raise InputError(say("motion.not_acceleration", text=lines[sizes - 1].strip()[:60]))
    if len(found := re.findall(_NUMBER, lines[sizes])) < 2:
        raise InputError(say("motion.header", label="NPTS, DT"))
    count, values = _float(found[0]), _values(lines, sizes + 1)
    # Some writers fill the last line with zeros.
    if not count <= len(values) < count + 8 or values[int(count) :].any():
        raise InputError(say("motion.count", found=len(values), stated=count))
    return values[: int(count)], _float(found[1]), "g"


def _knet(lines: list[str]) -> tuple[Floats, float, str]:
    def stated(label: str, count: int) -> list[float]:
        line = next((line for line in lines[:_KNET_LINES] if line.startswith(label)), "")
        found = list(map(float, re.findall(r"\d+\.?\d*", line)))
        if len(found) != count or not all(found):
            raise InputError(say("motion.header", label=label))
        return found

    (rate_Hz,), (gal, counts) = stated("Sampling Freq", 1), stated("Scale Factor", 2)
    values, (duration_s,) = _values(lines, _KNET_LINES), stated("Duration Time", 1)
    if abs(len(values) - duration_s * rate_Hz) >= rate_Hz:
        raise InputError(say("motion.count", found=len(values), stated=duration_s * rate_Hz))
    return (values - values.mean()) * gal / counts, 1 / rate_Hz, "gal"
