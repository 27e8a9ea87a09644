"""The console's folder of plans, rigs and runs, and starting a test in it. It draws no page."""

import copy
import datetime
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from soilrig.analysis.readers.motions import ChoiceNeeded, read_motion
from soilrig.config.errors import InputError
from soilrig.config.files import BUNDLED, load_plan, load_rig, read_toml, rig_path, with_files_from
from soilrig.config.messages import say, without_folder
from soilrig.config.methods import runnable_methods
from soilrig.config.plan import Plan
from soilrig.config.simulator.soils import SOILS
from soilrig.console import processes
from soilrig.console.bench.tasks import IdleRigTasks
from soilrig.console.draft import Draft
from soilrig.console.memory import Memory
from soilrig.console.mounting import mounting_plan
from soilrig.console.names import keep, key_of, parts_of, stem_of, unused
from soilrig.console.plots.feed import Feed
from soilrig.console.progress import InProgress
from soilrig.daq import live
from soilrig.daq.claims import state_folder
from soilrig.daq.record import Record, holds_run
from soilrig.running.folders import EXPORTS

_ALLOW = "--allow-real-outputs"
_SETUP_END_WAIT_S = 15.0
_MOST_EARLIER = 200
_SERVED = ("report.*", "series.*", "job.*", "results.json", f"{EXPORTS}/*", "issued/*/*-revision-*")


class Workspace:
    """Its methods block on the disk."""

    def __init__(self, folder: Path, rigs: Sequence[str] = (), mqtt_url: str | None = None) -> None:
        self.folder = folder.resolve()
        self.mqtt_url = mqtt_url
        self.now, self.bench = InProgress(), IdleRigTasks()
        self._feed = lru_cache(maxsize=4)(lambda folder, _corrections: Feed(folder))
        self.ticked: set[str] = set()  # the tests that Review is to gather, by key
        self._named_rigs = [rig if rig == "sim" else str(Path(rig).resolve()) for rig in rigs]
        self._memory = Memory(self.folder)
        rig, self.draft = self._memory.recall() or ("sim", Draft())
        if rig != "sim" and (self.folder / rig).is_file():
            self._named_rigs.append(str((self.folder / rig).resolve()))
        self.rig = next(iter(self._named_rigs), "sim")  # one PC has one rig, so pages share it
        self.last_setup: Path | None = None
        self._given = Draft()  # the form as the console last filled it
        self.advice = ""  # about the stress ratio that the form was given
        self.soil = ""  # the simulated one that was last chosen

    def look(self) -> None:
        """Call it often."""
        self.now.look()
        self.bench.tidy()
        rig = Path(self.rig)
        inside = rig.is_relative_to(self.folder)
        self._memory.keep(self.label(rig) if inside else self.rig, self.draft)

    def feed(self, folder: Path) -> Feed:
        """A corrected size changes every stress and strain, so it is then read anew."""
        with Record(folder) as record:
            return self._feed(folder, len(record.corrections()))

    def rigs(self) -> dict[str, str]:
        """What `--rig` takes, with a label for each."""
        named = (rig for rig in self._named_rigs if Path(rig).is_file())
        # One that cannot be read stays on offer, so that its page says what is wrong with it.
        found = [*self._files_with("devices"), *sorted(self.folder.glob("rigs/*.toml"))]
        rigs = dict.fromkeys([*named, "sim", *map(str, found), self.rig])
        return {rig: self.label(Path(rig)) for rig in rigs}

    def plans(self) -> dict[str, str]:
        return {str(path): self.label(path) for path in self._files_with("method")}

    def examples(self) -> dict[str, str]:
        """The bundled plans that can be run, with their names."""
        paths = sorted(BUNDLED.glob("plans/*.toml"))
        return {str(p): p.stem for p in paths if read_toml(p)["method"] in runnable_methods()}

    def open_plan(self, path: Path) -> Plan:
        """An example brings its motion along."""
        plan = load_plan(path)
        if plan.loading.motion and path.is_relative_to(BUNDLED):
            motion = Path(plan.loading.motion)
            name = self.add_motion(motion.name, motion.read_bytes())
            loading = plan.loading.model_copy(update={"motion": name})
            return plan.model_copy(update={"loading": loading})
        return plan

    def add_motion(self, name: str, content: bytes) -> str:
        """Returns it as `motions` names it. Raises InputError unless it can be read."""
        stem, suffix = parts_of(name)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                read_motion(keep(Path(scratch), stem, suffix, content))
            except ChoiceNeeded:  # which the form then asks for
                pass
            except InputError as error:  # the user never chose that folder
                raise InputError(without_folder(error, scratch)) from None
        return f"../motions/{keep(self.folder / 'motions', stem, suffix, content).name}"

    def motions(self) -> dict[str, str]:
        """The files in `motions`, as a plan in `plans` names them."""
        paths = sorted(self.folder.glob("motions/*"))
        return {f"../motions/{p.name}": p.name for p in paths if p.is_file() and not p.is_symlink()}

    def earlier_runs(self) -> dict[str, str]:
        """The latest of those in `runs`, as a plan in `plans` names them."""
        folders = sorted(self.folder.glob("runs/*/"), reverse=True)[:_MOST_EARLIER]
        return {f"../runs/{folder.name}": folder.name for folder in folders}

    def located(self, plan: Plan) -> Plan:
        """With the files that it names found. Raises InputError unless they are on offer."""
        if plan.loading.motion and plan.loading.motion not in self.motions():
            raise InputError(say("motion.not_in_workspace", folder=self.folder / "motions"))
        if plan.prepared and plan.prepared.run and plan.prepared.run not in self.earlier_runs():
            raise InputError(say("prepared.not_in_workspace"))
        return with_files_from(plan, self.folder / "plans")

    def runs(self) -> dict[str, Path]:
        """With those in `runs` whose record has been lost."""
        runs = {}
        for folder in (*self.folder.glob("*/"), *self.folder.glob("runs/*/"), *self.now.seen):
            with suppress(OSError):  # such as another user's folder
                if holds_run(folder) or (folder.parent.name == "runs" and _has_remains(folder)):
                    key, resolved = _located(folder)
                    runs[key] = resolved
        return runs

    def folders(self, parent: str) -> dict[str, Path]:
        """Those in `series`, `jobs` or `imports`, the newest first."""
        return {_located(f)[0]: f for f in sorted(self.folder.glob(f"{parent}/*/"), reverse=True)}

    def document(self, key: str, name: str) -> Path | None:
        """A report, an issue or an export. The name is only compared, never joined to a path."""
        folders = self.runs() | self.folders("series") | self.folders("jobs")
        if folder := (folders | self.folders("imports")).get(key):
            for pattern in _SERVED:
                for path in folder.glob(pattern):
                    if path.name == name and path.is_file() and not path.is_symlink():
                        return path
        return None

    def label(self, path: Path) -> str:
        inside = path.is_relative_to(self.folder)
        return path.relative_to(self.folder).as_posix() if inside else path.name

    def save(self, draft: Draft) -> Path:
        """Never over a plan that differs."""
        if isinstance(plan := draft.validate(), Plan):
            self.located(plan)
        return keep(self.folder / "plans", _file_name(draft), ".toml", draft.toml().encode())

    def new_folder(self, parent: str, name: str) -> Path:
        return unused(self.folder / parent, f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{name}")

    def start_test(
        self,
        draft: Draft,
        rig: str,
        realtime: bool,
        soil: str | None = None,
        real_outputs: bool = False,
    ) -> Path:
        """`realtime` slows a simulated rig to the pace of a real one. `soil` is a built-in one."""
        assert soil is None or soil in SOILS, "--soil could also name code"
        plan, folder = self.save(draft), self.new_folder("runs", _file_name(draft))
        self._free_the_rig()
        self.bench.practice.mount(rig, load_plan(plan), in_use=bool(self.now.tests), soil=soil)
        options = ["--rig", rig, "--out", str(folder), *(["--realtime"] if realtime else [])]
        if soil and load_rig(rig).specimen_in_process:
            options += ["--soil", soil]
        self._launch(folder, "run", str(plan), *options, *[_ALLOW] * real_outputs)
        self.fill_form(draft.after_starting())
        self.soil = soil or ""
        return folder

    def fill_form(self, draft: Draft, advice: str = "") -> None:
        self.draft, self._given, self.advice = draft, copy.deepcopy(draft), advice

    @property
    def form_has_typing(self) -> bool:
        """That no test has used yet."""

        def typed(draft: Draft) -> object:
            values = draft.values.items()
            return {k: v for k, v in values if v and k != "report.language"}, draft.steps

        return typed(self.draft) != typed(self._given)

    def resume_test(self, folder: Path, real_outputs: bool = False) -> None:
        self._free_the_rig()
        self._launch(folder, "resume", str(folder), "--realtime", *[_ALLOW] * real_outputs)

    def can_pause(self, folder: Path) -> bool:
        """A ground motion has no end of a cycle to wait at."""
        with suppress(InputError):
            if status := self.now.tests.get(folder):
                return not (
                    status.step == "liquefaction" and self._feed(folder, 0).plan.loading.motion
                )
        return False

    def start_setup(self, rig: str, real_outputs: bool = False) -> Path:
        self._free_the_rig()
        for old in state_folder("setup").iterdir():
            if not live.is_running(old):
                shutil.rmtree(old, ignore_errors=True)
        folder, typed = state_folder("setup").resolve() / uuid.uuid4().hex, self.draft.toml()
        self.last_setup = folder
        self.bench.practice.attach(rig, mounting_plan(load_rig(rig), typed))
        arguments = [rig, str(folder), typed, *[_ALLOW] * real_outputs]
        processes.launch(folder, "soilrig.console.mounting", arguments)
        self.now.look()
        return folder

    def end_setup(self) -> None:
        """Return once manual control has let go of the rig."""
        self.now.look()
        folders, deadline_s = list(self.now.setups), time.monotonic() + _SETUP_END_WAIT_S
        for folder in folders:
            live.send_command(folder, "stop")
        while any(map(live.is_running, folders)) and time.monotonic() < deadline_s:
            time.sleep(0.1)
        self.now.look()

    def require_idle(self) -> None:
        """Ends manual control, and raises InputError while a test runs."""
        self.end_setup()
        if self.now.tests:
            raise InputError(say("bench.test_running"))

    def own_rig_file(self, rig: str) -> str:
        """Its file, to write to. The bundled rig is copied here first, and the copy is chosen."""
        if rig == "sim":
            (self.folder / "rigs").mkdir(parents=True, exist_ok=True)
            path = unused(self.folder / "rigs", "sim", ".toml")
            self.rig = rig = str(shutil.copyfile(rig_path("sim"), path))
        return rig

    def _free_the_rig(self) -> None:
        self.bench.release()
        self.end_setup()

    def _launch(self, folder: Path, *arguments: str) -> None:
        feed = ["--mqtt", self.mqtt_url] if self.mqtt_url else []
        processes.launch(folder, "soilrig", [*arguments, *feed, "--detached"])
        self.now.look()
        self.now.latest, self.now.seen = folder, self.now.seen | {folder}

    def _files_with(self, key: str) -> Iterator[Path]:
        for path in sorted([*self.folder.glob("*.toml"), *self.folder.glob("*/*.toml")]):
            with suppress(InputError):
                # A rig file can name code, so no upload may pass for one.
                if path.parent != self.folder / "motions" and key in read_toml(path):
                    yield path


@lru_cache(maxsize=50_000)
def _located(folder: Path) -> tuple[str, Path]:
    return key_of(folder), folder.resolve()


def _has_remains(folder: Path) -> bool:
    """A test that is starting has only its log."""
    return any(
        path.suffix in (".json", ".pdf") or "sqlite" in path.name for path in folder.iterdir()
    )


def _file_name(draft: Draft) -> str:
    return stem_of(draft.values.get("specimen.name") or "", draft.method)
