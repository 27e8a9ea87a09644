"""Open a record's file wherever it has been put, and whatever else has hold of it."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from soilrig.daq import store


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Raises sqlite3.DatabaseError if it is damaged."""
    log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        with suppress(sqlite3.OperationalError):  # Windows calls every folder writable
            return _tried(path, "mode=rw")
    if not (log.is_file() and log.stat().st_size):
        return _tried(path, "immutable=1")
    if index.is_file():
        with suppress(sqlite3.OperationalError):
            return _tried(path, "mode=ro")
    # The log needs an index beside it, and there is no room for one here.
    with tempfile.TemporaryDirectory() as folder:
        for file in (path, log):
            shutil.copyfile(file, Path(folder, file.name))
        with closing(_tried(Path(folder, path.name), "mode=rw")) as copy:
            return private_copy(copy)


def with_rescued(database: sqlite3.Connection, rescued: Path, keep: bool) -> sqlite3.Connection:
    """The record with the rows that it would not take during the run. If it still will not, or
    if they are to `keep` their own file, that is a private copy."""
    with closing(store.connect(rescued)) as source:

        def merge(target: sqlite3.Connection) -> None:
            with target:
                for table, insert in store.INSERT.items():
                    target.executemany(insert, source.execute(f"SELECT * FROM {table}"))
                target.executemany(store.SET_META, source.execute("SELECT * FROM meta"))

        try:
            database.execute("PRAGMA busy_timeout = 250")
            merge(database)
        except sqlite3.OperationalError:
            merge(copy := private_copy(database))
            database.close()
            return copy
    if not keep:
        store.seal(database)
        with suppress(OSError):
            rescued.unlink()
    return database


def private_copy(database: sqlite3.Connection) -> sqlite3.Connection:
    copy = sqlite3.connect("", check_same_thread=False)  # in a file that SQLite deletes
    database.backup(copy)
    return copy


def _tried(path: Path, how: str) -> sqlite3.Connection:
    # SQLite takes a Windows share only as a path, and not as the URI's host.
    name = path.resolve().as_uri().removeprefix("file://")
    uri = f"file://{name if name.startswith('/') else '//' + name}?{how}"
    database = sqlite3.connect(uri, timeout=5, check_same_thread=False, uri=True)
    try:
        database.execute("PRAGMA synchronous = FULL")
        database.execute("SELECT * FROM meta").fetchall()
    except sqlite3.Error:
        database.close()
        raise
    return database
