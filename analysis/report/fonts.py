"""The fonts that reports use. Japanese ones come from the system; none is shipped."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import matplotlib
import typst
from matplotlib import font_manager

LATIN = ("Arial", "Liberation Sans", "Helvetica")
JAPANESE = (
    "Yu Gothic",
    "Meiryo",
    "MS Gothic",
    "Hiragino Sans",
    "Hiragino Kaku Gothic ProN",
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "IPAexGothic",
    "IPAGothic",
)
FALLBACK = "DejaVu Sans"  # comes with matplotlib, and has every symbol that reports use
FAMILIES = (*LATIN, *JAPANESE, FALLBACK)


@cache
def installed() -> typst.Fonts:
    return typst.Fonts(font_paths=[Path(matplotlib.get_data_path()) / "fonts" / "ttf"])


def for_figures(families: Sequence[str]) -> list[str]:
    """The first of these that is installed, if any. matplotlib keeps its list of fonts for good,
    so one that was installed later is added to it."""
    manager = font_manager.fontManager

    def first() -> list[str]:
        known = {font.name for font in manager.ttflist}
        return [family for family in families if family in known][:1]

    if not first():
        for path in set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}:
            with suppress(OSError, RuntimeError, NotImplementedError):  # not all are scalable
                manager.addfont(path)
    return first()


def lacks_font_for(text: str) -> bool:
    """Whether `text` holds Japanese that this computer cannot set."""

    def lacks() -> bool:
        return not set(JAPANESE) & set(installed().families())

    if not (re.search("[\u3000-\u9fff\uff00-\uffef]", text) and lacks()):
        return False
    installed.cache_clear()  # one may have been installed since
    return lacks()
