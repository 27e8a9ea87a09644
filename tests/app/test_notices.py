"""Notices, sent to servers that the tests start."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from typer.testing import CliRunner

from soilrig.cli.main import app
from soilrig.config.errors import InputError
from soilrig.control.operator import Operator
from soilrig.running import notices
from support.emulation import toml_of
from support.runs import cycles, make_rig, programme, short_plan, simulate
from support.waiting import wait_until

SECRET = "s3cret-topic"


@pytest.fixture
def service(monkeypatch, tmp_path):
    """Its address, and what it has been sent."""
    monkeypatch.setenv("SOILRIG_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            """Its lines would land in the command's output."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/{SECRET}", received
        server.shutdown()


def test_the_end_is_told_a_dead_service_delays_nothing_and_no_address_is_stored(service, tmp_path):
    address, received = service
    (tmp_path / "plan.toml").write_text(toml_of(programme(cycles(1, 0.5))), encoding="utf-8")
    command = ["run", str(tmp_path / "plan.toml"), "--rig", "sim", "--out", str(tmp_path / "run")]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        dead = f"json://127.0.0.1:{silent.getsockname()[1]}/{SECRET}?rto=100"
        notices.save(notices.Recipients(addresses=(dead, address), language="ja"))
        result = CliRunner().invoke(app, command)
        [notice] = wait_until(lambda: received)
        assert result.exit_code == 0 and not notices.last_failure()  # it is still being waited for
    assert "完了" in notice["title"] and "シミュレーション" in notice["title"]
    assert "127.0.0.1" in wait_until(notices.last_failure)
    stored = b"".join(path.read_bytes() for path in (tmp_path / "run").rglob("*.*"))
    assert SECRET.encode() not in stored + (result.output + notices.last_failure()).encode()


def test_a_question_is_told_once_and_so_is_a_trip(service, tmp_path, monkeypatch):
    address, received = service
    monkeypatch.setenv(notices.VARIABLE, address)
    low = {"skip": False, "back_pressure_kPa": 50}
    plan = short_plan(consolidation=low, saturation={"max_back_pressure_kPa": 50, "wait_s": 20})
    asked = []

    def each_tick(loop, plant):
        if loop.operator.prompt:
            asked.append(loop.time_s)
            if len(asked) == 10:
                plant.sensors["cell_pressure"].offset = 5000.0

    viewers = [notices.Notifier(plan, make_rig())]
    operator = Operator(attended=True)
    run = simulate(tmp_path, plan, each_tick=each_tick, viewers=viewers, operator=operator)
    wait_until(lambda: len(received) == 2)
    told = " ".join(notice["message"] for notice in received)
    assert "B is only" in told and run.ending.detail in told


@pytest.mark.parametrize(
    "address",
    [
        "mailtos://a:b@example.org?smtp=mail.example.org&to=c@example.org",
        "https://hooks.slack.com/services/T000/B000/abcdef",
        "https://a.logic.azure.com:443/workflows/abc123/triggers/manual/paths/invoke"
        "?api-version=2016-06-01&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=abcdef",
        "ntfys://ntfy.example.org/abcdef",
    ],
)
def test_a_form_takes_the_usual_services_and_hides_their_secrets(address):
    notices.require_plain(address)
    assert "abcdef" not in notices.masked(address) and ":b@" not in notices.masked(address)


@pytest.mark.parametrize(
    "address",
    ["dbus://", "workflows://a.example.org/b/c?template=/a", "mailto://a:b@a.org?pgpkey=/a", "a@b"],
)
def test_a_form_takes_no_address_that_names_a_file_or_a_program(address):
    with pytest.raises(InputError):
        notices.require_plain(address)
