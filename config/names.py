"""Show a file's name that is not Unicode, as one unzipped from a Japanese Windows PC may be."""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def readable(text: str) -> str:
    """Text that is sound comes back as the same object."""
    if text.isascii() or not _SURROGATE.search(text):
        return text
    return "/".join(map(_mended, text.split("/")))


def _mended(name: str) -> str:
    try:
        data = name.encode("utf-8", "surrogateescape")
        return data.decode("cp932" if _SURROGATE.search(name) else "utf-8")
    except UnicodeError:
        return _SURROGATE.sub("\ufffd", name)
