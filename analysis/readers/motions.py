"""Ground motions: PEER's AT2 with either header, K-NET and KiK-net text, or two columns."""

import hashlib
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilrig.analysis.recording import Floats
from soilrig.config.errors import InputError
from soilrig.config.messages import at, say
from soilrig.config.text import decode, detect_encoding, read_head

_MAX_BYTES, _LEAST_POINTS = 20 * 10**6, 8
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


def read_motion(path: str | Path) -> Motion:
    content = read_head(path := Path(path), _MAX_BYTES, limit_bytes=_MAX_BYTES)
    text = decode(content, detect_encoding(content, path) or "cp932")
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")
    read = _columns
    if any(line.startswith("Scale Factor") for line in lines[:_KNET_LINES]):
        read = _knet
    elif any("NPTS" in line.upper() for line in lines[:6]):
        read = _peer
    try:
        values, step_s, unit = read(lines)
        if len(values) < _LEAST_POINTS or not np.isfinite(values).all() or not np.ptp(values):
            raise InputError(say("motion.empty", least=_LEAST_POINTS))
        if not 0 < step_s <= 10:
            raise InputError(say("motion.step", step_s=step_s))
    except InputError as error:
        raise InputError(at(path, error)) from None
    return Motion(values, step_s, unit, hashlib.sha256(content).hexdigest())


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


def _numbers(line: str) -> list[float]:
    """The cells that are numbers."""
    marked = re.search(r"\S[;\t]\s*\S", line) or re.fullmatch(r"\s*\S+,\d\S*\s+\S+,\d\S*\s*", line)
    text = line.replace(",", ".") if marked else line  # its commas are decimal marks
    cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else r"\s+", text.replace('"', ""))
    return [_float(cell) for cell in map(str.strip, cells) if re.fullmatch(_NUMBER, cell)]


def _columns(lines: list[str]) -> tuple[Floats, float, str]:
    """Time in seconds and acceleration in any unit, in either order, below or beside any words."""
    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        numbers, worded = _numbers(line), re.search(r"[^\W\deEdD]", line)
        if len(numbers) == 2 and (rows or not worded or re.search(r"[,;\t]", line)):
            rows.append(numbers)
        elif line.strip(' \t\r,;"\x1a') and (rows or (numbers and not worded)):
            raise InputError(say("motion.not_two", line=number, text=line.strip()[:40]))
    if len(rows) < _LEAST_POINTS:
        raise InputError(say("motion.empty", least=_LEAST_POINTS))
    time_s, values = np.array(rows).T
    if (np.diff(values) > 0).all() and not (np.diff(time_s) > 0).all():
        time_s, values = values, time_s
    steps_s = np.diff(time_s)
    if (steps_s <= 0).any():
        raise InputError(say("motion.time", time_s=time_s[1 + (steps_s <= 0).argmax()]))
    step_s = float(steps_s.mean())
    if np.ptp(steps_s) > 0.5 * step_s:  # more than rounding: a list of corners, perhaps
        step_s = max(float(steps_s.min()), (time_s[-1] - time_s[0]) / 100_000)
        values = np.interp(np.arange(time_s[0], time_s[-1] + step_s / 2, step_s), time_s, values)
    return values, step_s, ""
