"""Import a function that the command line or Python has named. No file of ours can name one."""

import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from soilrig.config.errors import InputError
from soilrig.config.messages import say


def named_function(name: str, option: str) -> Callable[..., Any]:
    """`module:function` from the current folder or what is installed, or `file.py:function`."""
    place, _, attribute = name.rpartition(":")
    folder, module_name = Path.cwd(), place
    if place.endswith(".py"):
        folder, module_name = Path(place).absolute().parent, Path(place).stem
    if not (module_name and attribute.isidentifier()):
        raise InputError(say("code.form", option=option, name=name))
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        message = say("code.import", option=option, module=module_name, cause=cause, folder=folder)
        raise InputError(message) from error
    function: Callable[..., Any] | None = getattr(module, attribute, None)
    if not callable(function):
        found = getattr(module, "__file__", None) or module_name
        raise InputError(say("code.no_function", option=option, module=found, name=attribute))
    return function
