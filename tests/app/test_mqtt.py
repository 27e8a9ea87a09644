import json
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from soilrig.config.errors import InputError
from soilrig.config.events import PHASES, Event
from soilrig.config.files import validate
from soilrig.config.mqtt import Mqtt, with_url
from soilrig.daq import live
from soilrig.daq.record import Record
from soilrig.feeds import mqtt
from support.console.server import QUICK_PLAN, SOILRIG
from support.mosquitto import Mosquitto, eventually

STATUS = live.Status(
    time_s=5.0,
    state="running",
    step="stage",
    step_index=3,
    step_count=9,
    phase="loading",
    stage=1,
    cycle=2,
    cycles=11,
    remaining_s=60.0,
    readings={"torque_Nm": float("nan")},
    targets_kPa={},
    simulated=True,
)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


def publisher(url, folder, name="bench", **settings):
    feed = mqtt.Publisher(Mqtt(url=url, **settings), name, folder)
    feed.on_status(STATUS)
    return feed


def cycle(number):
    return Event(float(number), "cycle", {"stage": 1, "cycle": number})


def test_the_last_status_is_retained_and_alarms_leave_out_tracebacks(broker, tmp_path):
    early = broker.listen()
    with publisher(broker.url, tmp_path) as feed:
        first = eventually(lambda: early.heard("status"))[0]
        alarm = {"code": "overload", "message": "Too much", "fatal": True, "traceback": "…"}
        feed.on_event(Event(6.0, "alarm", alarm))
        feed.on_status(replace(STATUS, state="ended", stop_reason="fault"))
    assert (first["online"], first["cycle"], first["simulated"]) == (True, 2, True)
    assert first["readings"] == {"torque_Nm": None}
    [heard] = eventually(lambda: early.heard("alarm"))
    assert heard["code"] == "overload" and "traceback" not in heard
    late = broker.listen()
    [last] = eventually(lambda: late.heard("status"))
    assert (last["online"], last["state"], last["stop_reason"]) == (False, "ended", "fault")


def test_samples_are_thinned_with_their_peaks_kept(broker, tmp_path):
    listener = broker.listen()
    feed = publisher(broker.url, tmp_path)
    for second in range(60):
        torque = np.zeros(1000)
        torque[123] = {7: 9.0, 31: -4.0}.get(second, 0.0)
        phase = np.full(1000, PHASES.index("loading"))
        time_s = second + np.arange(1000) / 1000
        feed.on_samples({"time_s": time_s, "phase": phase, "torque_Nm": torque})
    with feed:
        columns = eventually(lambda: listener.heard("samples"))[0]["columns"]
    assert len(columns["time_s"]) <= mqtt.SAMPLES_A_MESSAGE
    assert columns["time_s"][columns["torque_Nm"].index(9.0)] == pytest.approx(7.123)
    assert min(columns["torque_Nm"]) == -4.0
    assert set(columns["phase"]) == {"loading"}


def test_cycles_that_end_while_the_broker_is_down_arrive_after_it_restarts(broker, tmp_path):
    listener = broker.listen()
    with publisher(broker.url, tmp_path) as feed:
        feed.on_event(cycle(1))
        eventually(lambda: listener.heard("cycle"))
        broker.stop()
        for number in range(2, 30):
            feed.on_event(cycle(number))
        broker.start()
        eventually(lambda: listener.heard("cycle")[-1]["cycle"] == 29)
    assert {message["sequence"] for message in listener.heard("cycle")} == set(range(1, 30))


def test_a_long_outage_keeps_only_the_newest_events(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "MAX_WAITING_EVENTS", 5)
    listener = broker.listen()
    feed = publisher(broker.url, tmp_path)
    for number in range(1, 101):
        feed.on_event(cycle(number))
    with feed:
        eventually(lambda: len(listener.heard("cycle")) == 5)
    assert [message["cycle"] for message in listener.heard("cycle")] == [96, 97, 98, 99, 100]


def test_a_broker_that_never_answers_does_not_hold_the_process(tmp_path):
    script = (
        "import pathlib, sys; from soilrig.feeds import mqtt\n"
        "with mqtt.Publisher(mqtt.Mqtt(url=sys.argv[1]), 'bench', pathlib.Path()): input()"
    )
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(60)
        url = f"mqtts://127.0.0.1:{mute.getsockname()[1]}"
        process = subprocess.Popen([sys.executable, "-c", script, url], stdin=subprocess.PIPE)
        with mute.accept()[0]:
            process.communicate(b"\n", timeout=12)  # the TLS handshake alone would wait 15 s
    assert process.returncode == 0


@pytest.mark.realtime
def test_a_run_outlasts_a_restart_of_the_broker_and_leaves_a_will(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("SOILRIG_MQTT_USERNAME", "lab")
    monkeypatch.setenv("SOILRIG_MQTT_PASSWORD", "correct horse")
    plan, out, listener = tmp_path / "plan.toml", tmp_path / "run", broker.listen()
    plan.write_text(QUICK_PLAN, encoding="utf-8")
    options = ["--rig", "sim", "--out", out, "--realtime", "--detached", "--mqtt", broker.url]
    process = subprocess.Popen([*SOILRIG, "run", plan, *options], stdout=subprocess.DEVNULL)
    try:
        first = eventually(lambda: listener.heard("cycle"), 90)[0]
        broker.stop()
        with Record(out) as record:
            eventually(lambda: record.status().cycle >= 4)
        broker.start()
        eventually(lambda: {c["cycle"] for c in listener.heard("cycle")} >= {1, 2, 3, 4})
    finally:
        process.kill()
        process.wait()
    assert first["simulated"] and first["G_eq_MPa"] == pytest.approx(80, rel=0.1)
    assert listener.heard("samples")
    eventually(lambda: listener.heard("status")[-1]["state"] == "offline")
    assert not any(b"horse" in path.read_bytes() for path in out.iterdir() if path.is_file())


@pytest.mark.parametrize("allowed", [True, False])
def test_remote_commands(broker, tmp_path, allowed):
    office, received = broker.listen(), []
    topic = "soilrig/bench/command"
    office.send(topic, '{"command": "stop"}', retain=True)
    with live.listen(tmp_path, received.append), publisher(broker.url, tmp_path, commands=allowed):
        eventually(lambda: office.heard("status"))
        office.send(topic, '{"command": "stop"}', retain=True)
        for other in ('{"command": "continue"}', '{"command": "jog"}', "[]", b"\xff"):
            office.send(topic, other)
        office.send(topic, '{"command": "pause"}')
        seen = len(office.heard("status"))
        eventually(lambda: received or (not allowed and len(office.heard("status")) > seen))
    assert received == ([live.Command("pause", "mqtt")] if allowed else [])


def test_tls_wants_a_trusted_certificate_and_the_password(tmp_path, monkeypatch, caplog):
    broker = Mosquitto(tmp_path)
    port, certificate = broker.add_tls("lab", "correct horse")
    url = f"mqtts://127.0.0.1:{port}"
    monkeypatch.setenv("SOILRIG_MQTT_USERNAME", "lab")
    monkeypatch.setenv("SOILRIG_MQTT_PASSWORD", "wrong pony")
    with broker:
        listener = broker.listen()
        with publisher(url, tmp_path):
            eventually(lambda: "CERTIFICATE_VERIFY_FAILED" in caplog.text)
        monkeypatch.setenv("SOILRIG_MQTT_CA_FILE", str(certificate))
        with publisher(url, tmp_path):
            eventually(lambda: "Not authorized" in caplog.text)
        assert not listener.messages and "pony" not in caplog.text
        monkeypatch.setenv("SOILRIG_MQTT_PASSWORD", "correct horse")
        with publisher(url, tmp_path):
            assert eventually(lambda: listener.heard("status"))[0]["online"]


def test_a_missing_certificate_file_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setenv("SOILRIG_MQTT_CA_FILE", str(tmp_path / "absent.pem"))
    with pytest.raises(InputError, match="SOILRIG_MQTT_CA_FILE"):
        publisher("mqtts://127.0.0.1", tmp_path)


def test_the_list_has_every_rig_under_its_own_name_and_skips_nonsense(broker, tmp_path):
    office = broker.listen()
    office.send("soilrig/junk/status", json.dumps({"online": [1]}), retain=True)
    names = ["中空ねじり 2", "a/b+#%2F\n"]
    for name in names:
        with publisher(broker.url, tmp_path, name):
            eventually(lambda name=name: any(s.get("rig") == name for s in office.heard("status")))
    assert {message.topic.count("/") for message in office.messages} == {2}
    rigs = mqtt.RigList(Mqtt(url=broker.url))
    rigs.link.start()
    eventually(lambda: set(rigs.rigs) == set(names))
    rigs.link.close()


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://lab:hunter2@localhost",
        "lab:hunter2@localhost",
        "mqtt://localhost?password=hunter2",
        "mqtt://localhost:hunter2",
        "mqtt://[hunter2",
        "http://localhost",
        "mqtt://",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    for attempt in (lambda: with_url(None, url), lambda: validate(Mqtt, {"url": url}, "rig.toml")):
        with pytest.raises(InputError, match=r"mqtt://HOST|environment") as refusal:
            attempt()
        assert "hunter2" not in str(refusal.value)


def test_the_option_changes_only_the_broker():
    settings = with_url(Mqtt(url="mqtt://localhost", commands=True), "mqtts://127.0.0.1")
    assert (settings.address, settings.tls, settings.commands) == (("127.0.0.1", 8883), True, True)
    assert not with_url(None, "mqtt://localhost").commands
