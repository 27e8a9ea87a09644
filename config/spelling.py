"""Suggest the name that was meant."""

import difflib
import re
from collections.abc import Iterable

_UNITS = {
    "kpa",
    "mpa",
    "pa",
    "psi",
    "n",
    "kn",
    "nm",
    "mm",
    "cm",
    "m",
    "mm3",
    "cm3",
    "ml",
    "g",
    "kg",
}
_UNITS |= {"pct", "percent", "rad", "deg", "s", "sec", "min", "h", "hz"}
_SAME_WORD = 0.74


def nearest_quantity(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that this one misspells, which is never that of another quantity.

    So each of its words, the unit aside, must be near a word of that name.
    """

    def is_same(other: str) -> bool:
        own, theirs = _words(name), _words(other)
        run_together = len(own) != len(theirs) and _is_near("".join(own), "".join(theirs), 0.9)
        return run_together or all(any(_is_near(w, t, _SAME_WORD) for t in theirs) for w in own)

    lowered = {each.lower(): each for each in known}
    near = difflib.get_close_matches(name.lower(), lowered, n=len(lowered) or 1, cutoff=cutoff)
    return next((lowered[each] for each in near if is_same(each)), None)


def _words(name: str) -> list[str]:
    return [word for word in re.split(r"[\W_]+", name.lower()) if word and word not in _UNITS]


def _is_near(typed: str, known: str, least: float) -> bool:
    shortened = len(typed) >= 3 and known.startswith(typed)
    swapped = sorted(typed) == sorted(known)
    return shortened or swapped or difflib.SequenceMatcher(None, typed, known).ratio() >= least
