"""The console's folder of plans, rigs and runs, and the runs in progress. No page is drawn here."""

import datetime
import hashlib
import re
import shutil
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path

from soilrig.config.errors import InputError
from soilrig.config.files import read_toml, rig_path, with_motion_from
from soilrig.config.messages import say
from soilrig.config.plan import Plan
from soilrig.console import processes
from soilrig.console.draft import Draft
from soilrig.console.feed import Feed
from soilrig.daq import live
from soilrig.daq.claims import state_folder
from soilrig.daq.record import holds_run
from soilrig.running.folders import EXPORTS

_SETUP_END_WAIT_S = 15.0


def key_of(folder: Path) -> str:
    """What stands for a run in an address, so that no path ever comes from a browser."""
    return hashlib.sha256(str(folder.resolve()).encode()).hexdigest()[:12]


class Workspace:
    """Its methods block on the disk. `tests` and `setups` are replaced whole by `look`."""

    def __init__(self, folder: Path, rigs: Sequence[str] = (), mqtt_url: str | None = None) -> None:
        self.folder = folder.resolve()
        self.mqtt_url = mqtt_url
        self._named_rigs = [rig if rig == "sim" else str(Path(rig).resolve()) for rig in rigs]
        self.rig = next(iter(self._named_rigs), "sim")  # one PC has one rig, so pages share it
        self.draft = Draft()
        self.tests: dict[Path, live.Status] = {}
        self.setups: dict[Path, live.Status] = {}
        self.latest: Path | None = None
        self._seen: set[Path] = set()
        self._looking = threading.Lock()
        self.feed = lru_cache(maxsize=4)(Feed)

    def look(self) -> None:
        """Find this PC's runs in progress, whoever started them."""
        with self._looking:
            self._sort(
                {f: status for f in live.active_runs() if (status := processes.status_of(f))}
            )

    def _sort(self, found: dict[Path, live.Status]) -> None:
        setups = state_folder("setup").resolve()
        tests = {folder: status for folder, status in found.items() if folder.parent != setups}
        self.latest = next(iter(tests.keys() - self._seen), self.latest)
        self._seen = self._seen | tests.keys()
        self.setups = {folder: found[folder] for folder in found.keys() - tests.keys()}
        self.tests = tests

    def rigs(self) -> dict[str, str]:
        """What `--rig` takes, with a label for each."""
        rigs = dict.fromkeys([*self._named_rigs, "sim", *map(str, self._files_with("devices"))])
        return {rig: self.label(Path(rig)) for rig in rigs}

    def plans(self) -> dict[str, str]:
        return {str(path): self.label(path) for path in self._files_with("method")}

    def motions(self) -> dict[str, str]:
        """The files in `motions`, as a plan in `plans` names them."""
        files = (
            p for p in sorted(self.folder.glob("motions/*")) if p.is_file() and not p.is_symlink()
        )
        return {f"../motions/{path.name}": path.name for path in files}

    def located(self, plan: Plan) -> Plan:
        """With its motion's file found. Raises InputError unless that is one of `motions`."""
        if plan.loading.motion is None:
            return plan
        if plan.loading.motion not in self.motions():
            raise InputError(say("motion.not_in_workspace", folder=self.folder / "motions"))
        return with_motion_from(plan, self.folder / "plans")

    def runs(self) -> dict[str, Path]:
        runs = {}
        for folder in (*self.folder.glob("*"), *self.folder.glob("runs/*"), *self._seen):
            with suppress(OSError):  # such as another user's folder
                if holds_run(folder):
                    runs[key_of(folder)] = folder.resolve()
        return runs

    def document(self, key: str, name: str) -> Path | None:
        """A report or an export. The name is only compared, never joined to a path."""
        series = {key_of(folder): folder for folder in self.folder.glob("series/*/")}
        if folder := (self.runs() | series).get(key):
            for pattern in ("report.*", "series.*", "results.json", f"{EXPORTS}/*"):
                for path in folder.glob(pattern):
                    if path.name == name and path.is_file() and not path.is_symlink():
                        return path
        return None

    def label(self, path: Path) -> str:
        inside = path.is_relative_to(self.folder)
        return path.relative_to(self.folder).as_posix() if inside else path.name

    def save(self, draft: Draft) -> Path:
        """Never over a plan that differs."""
        text, folder = draft.toml(), self.folder / "plans"
        if isinstance(plan := draft.validate(), Plan):
            self.located(plan)
        folder.mkdir(parents=True, exist_ok=True)
        paths = _numbered(folder, _file_name(draft), ".toml")
        path = next(p for p in paths if not p.exists() or p.read_bytes() == text.encode())
        path.write_bytes(text.encode())
        return path

    def new_folder(self, parent: str, name: str) -> Path:
        stem = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{name}"
        return next(p for p in _numbered(self.folder / parent, stem) if not p.exists())

    def start_test(self, draft: Draft, rig: str, realtime: bool) -> Path:
        """`realtime` slows a simulated rig to the pace of a real one."""
        plan, folder = self.save(draft), self.new_folder("runs", _file_name(draft))
        options = ["--rig", rig, "--out", str(folder), *(["--realtime"] if realtime else [])]
        self._launch(folder, "run", str(plan), *options)
        return folder

    def resume_test(self, folder: Path) -> None:
        self._launch(folder, "resume", str(folder), "--realtime")

    def start_setup(self) -> Path:
        self.end_setup()
        for old in state_folder("setup").iterdir():
            if not live.is_running(old):
                shutil.rmtree(old, ignore_errors=True)
        folder = state_folder("setup").resolve() / uuid.uuid4().hex
        processes.launch(
            folder, "soilrig.console.mounting", [self.rig, str(folder), self.draft.toml()]
        )
        self.look()
        return folder

    def end_setup(self) -> None:
        """Return once manual control has let go of the rig."""
        self.look()
        folders, deadline_s = list(self.setups), time.monotonic() + _SETUP_END_WAIT_S
        for folder in folders:
            live.send_command(folder, "stop")
        while any(map(live.is_running, folders)) and time.monotonic() < deadline_s:
            time.sleep(0.1)
        self.look()

    def own_rig_file(self) -> Path:
        """The chosen rig's file, to write to. The bundled rig is copied here first."""
        if self.rig == "sim":
            (self.folder / "rigs").mkdir(parents=True, exist_ok=True)
            copy = next(
                p for p in _numbered(self.folder / "rigs", "sim", ".toml") if not p.exists()
            )
            self.rig = str(shutil.copyfile(rig_path("sim"), copy))
        return Path(self.rig)

    def _launch(self, folder: Path, *arguments: str) -> None:
        self.end_setup()
        feed = ["--mqtt", self.mqtt_url] if self.mqtt_url else []
        processes.launch(folder, "soilrig", [*arguments, *feed, "--detached"])
        self.look()
        self.latest = folder

    def _files_with(self, key: str) -> Iterator[Path]:
        for path in sorted([*self.folder.glob("*.toml"), *self.folder.glob("*/*.toml")]):
            with suppress(InputError):
                if key in read_toml(path):
                    yield path


def _file_name(draft: Draft) -> str:
    name = re.sub(r"[^\w-]+", "-", draft.values.get("specimen.name") or "").strip("-")[:50]
    reserved = re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name)  # devices, to Windows
    return f"{name}-plan" if reserved else name or draft.method


def _numbered(folder: Path, stem: str, suffix: str = "") -> Iterator[Path]:
    yield folder / f"{stem}{suffix}"
    yield from (folder / f"{stem}-{number}{suffix}" for number in count(2))
