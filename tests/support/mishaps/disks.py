"""A disk that fails."""

import threading

from soilrig.daq.recorder import Recorder


def break_disk(monkeypatch, trouble, spare_too=False):
    """While the event is set, `trouble(folder)` is called before each write to the record."""
    broken, write = threading.Event(), Recorder._write

    def troubled(self, database, *rest):
        if broken.is_set() and (spare_too or database is self._database):
            trouble(self._reserve.parent)
        write(self, database, *rest)

    monkeypatch.setattr(Recorder, "_write", troubled)
    return broken
