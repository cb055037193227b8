"""`track --publish`. The slow tests start a real Mosquitto on the loopback address."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import pytest
from live_command import Running
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from saved_files import SITE, save, standing
from waiting import wait_for

from uwbtrack import InputError
from uwbtrack.cli import main
from uwbtrack.formats.jsonl import format_record
from uwbtrack.mqtt import publisher
from uwbtrack.mqtt.broker import CA_FILE, PASSWORD, USERNAME, parse_broker
from uwbtrack.site.file import site_toml

TRACK = ("track", "--site", "site.toml", "--out", "track.jsonl")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (USERNAME, PASSWORD, CA_FILE):
        monkeypatch.delenv(name, raising=False)
    save(Path("site.toml"), site_toml(SITE))
    save(Path("log.jsonl"), lines(standing()))


def lines(records):
    return "".join(f"{format_record(record)}\n" for record in records)


def written():
    return Path("track.jsonl").read_text("utf-8").splitlines() if Path("track.jsonl").exists() else []


@pytest.fixture
def closed_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Mosquitto:
    """It keeps its subscriptions over a restart."""

    def __init__(self, program):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.url, self._program, self._process = f"mqtt://127.0.0.1:{self.port}/hall/uwb", program, None

    def start(self, *settings):
        common = f"user {getpass.getuser()}", "persistence true", "max_queued_messages 0"
        listener = f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])
        save(Path("mosquitto.conf"), "\n".join([*common, *listener, ""]))
        self._process = subprocess.Popen([self._program, "-c", "mosquitto.conf"], stderr=subprocess.DEVNULL)
        wait_for(self._listens)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def _listens(self):
        assert self._process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    @contextmanager
    def messages(self, prepare=lambda client: None):
        """A list that fills with topics and payloads."""
        received, subscribed = [], threading.Event()
        client = Client(CallbackAPIVersion.VERSION2, "reader", clean_session=False)
        client.on_connect = lambda *_: client.subscribe("hall/#", qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, message: received.append((message.topic, message.payload.decode()))
        client.reconnect_delay_set(1, 1)
        prepare(client)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            wait_for(subscribed.is_set)
            yield received
        finally:
            client.disconnect()
            client.loop_stop()


@pytest.fixture
def broker(missing):
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    mosquitto = Mosquitto(program or missing("mosquitto is not installed"))
    yield mosquitto
    mosquitto.stop()


def test_an_address_gives_the_port_and_a_topic_for_each_tag():
    plain, secure = parse_broker("mqtt://pi.local/hall/uwb/"), parse_broker("MQTTS://[::1]/a%20b")
    assert (plain.host, plain.port, plain.tls) == ("pi.local", 1883, None)
    assert (str(secure), secure.topic, secure.tls.check_hostname) == ("the broker at [::1]:8883", "a b", True)
    topics = [plain.topic_of(tag) for tag in (None, "0x1F", "a/+#")]
    assert topics == ["hall/uwb", "hall/uwb/0x1F", "hall/uwb/a%2F%2B%23"]


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("localhost:1883", "takes mqtt://HOST"),
        ("http://localhost/uwb", "takes mqtt://HOST"),
        ("mqtt:///uwb", "takes mqtt://HOST"),
        ("mqtt://localhost", "the topic is missing"),
        ("mqtt://localhost:99999/uwb", "the host or the port is not valid"),
        ("mqtt://a..b/uwb", "the host or the port is not valid"),
        ("mqtt://localhost/uwb/#", r"no \+ or #"),
        ("mqtt://me:secret@localhost/uwb", f"set {USERNAME} and {PASSWORD}"),
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(url, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_broker(url)
    assert "secret" not in str(refusal.value)


def test_a_bad_environment_is_named(monkeypatch):
    monkeypatch.setenv(CA_FILE, "site.toml")
    with pytest.raises(InputError, match=r"site\.toml: it holds no certificate"):
        parse_broker("mqtts://localhost/uwb")
    monkeypatch.setenv(PASSWORD, "secret")
    with pytest.raises(InputError, match=f"but {USERNAME} is not"):
        parse_broker("mqtt://localhost/uwb")


def test_without_paho_the_extra_is_named(monkeypatch, capsys, closed_port):
    monkeypatch.setitem(sys.modules, "uwbtrack.mqtt.publisher", None)
    assert main([*TRACK, "log.jsonl", "--publish", f"mqtt://127.0.0.1:{closed_port}/uwb"]) == 2
    assert "pip install '.[mqtt]'" in capsys.readouterr().err


def test_a_broker_that_is_away_costs_no_row(monkeypatch, capsys, closed_port):
    monkeypatch.setattr(publisher, "CAPACITY", 5)
    monkeypatch.setattr(publisher, "PATIENCE", 0.1)
    assert main([*TRACK, "log.jsonl", "--publish", f"mqtt://127.0.0.1:{closed_port}/uwb"]) == 0
    assert len(written()) == 30 and "did not get 30 of 30 fixes" in capsys.readouterr().err


def test_a_port_that_never_answers_is_named_as_the_cause(monkeypatch, capsys):
    for name, seconds in (("PATIENCE", 0.0), ("_FIRST_ANSWER", 0.0), ("_KEEPALIVE", 3600)):
        monkeypatch.setattr(publisher, name, seconds)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert main([*TRACK, "log.jsonl", "--publish", f"mqtt://127.0.0.1:{mute.getsockname()[1]}/uwb"]) == 0
    assert "did not get 30 of 30 fixes; it never answered" in capsys.readouterr().err and len(written()) == 30


@pytest.mark.slow
def test_mosquitto_gets_every_fix_of_a_file_that_outruns_the_queue(broker, monkeypatch, capsys):
    monkeypatch.setattr(publisher, "CAPACITY", 50)
    records = [replace(record, tag=tag) for record in standing(rounds=1000) for tag in ("T1", "T/2")]
    save(Path("log.jsonl"), lines(records))
    save(Path("site.toml"), site_toml(replace(SITE, vertical_accel=1.0)))
    broker.start()
    with broker.messages() as received:
        assert main([*TRACK, "log.jsonl", "--publish", broker.url]) == 0
        assert "did not get" not in capsys.readouterr().err
        wait_for(lambda: len(received) >= 2000)
    topics = {"T1": "hall/uwb/T1", "T/2": "hall/uwb/T%2F2"}
    assert received == [(topics[json.loads(row)["tag"]], row) for row in written()]
    last = json.loads(received[-1][1])
    assert list(last)[-4:] == ["z", "vz", "sigma_z", "tag"] and abs(last["z"]) < 2 * last["sigma_z"]


@pytest.mark.slow
def test_a_restart_in_mid_run_loses_neither_a_row_nor_a_message(broker):
    records = standing(rounds=300)
    broker.start()
    arguments = *TRACK, "-", "--publish", broker.url
    with broker.messages() as received, Running(*arguments, stdin=subprocess.PIPE, encoding="utf-8") as run:

        def feed(part):
            print(lines(records[400 * part : 400 * (part + 1)]), end="", file=run.process.stdin, flush=True)

        feed(0)
        run.until(lambda: len(received) >= 90)
        broker.stop()
        run.until("trying again")
        feed(1)
        run.until(lambda: len(written()) >= 190)
        assert len(received) <= 100
        broker.start()
        run.until("is back")
        feed(2)
        run.process.stdin.close()
        assert run.end(None) == 0 and "did not get" not in run.said
        wait_for(lambda: len(set(received)) >= 300)

    rows = written()
    assert list(dict.fromkeys(received)) == [("hall/uwb", row) for row in rows]
    save(Path("log.jsonl"), lines(records))
    assert main([*TRACK, "log.jsonl"]) == 0 and written() == rows


@pytest.mark.slow
def test_a_full_queue_keeps_the_newest(broker, monkeypatch):
    monkeypatch.setattr(publisher, "CAPACITY", 5)
    broker.start()
    said = []
    with broker.messages() as received:
        broker.stop()
        with publisher.Publisher(parse_broker(broker.url), said.append) as sender:
            for k in range(20):
                sender.publish(None, str(k))
            broker.start()
            wait_for(lambda: len(received) >= 5)
    assert [payload for _, payload in received] == ["15", "16", "17", "18", "19"]
    assert said[-1].endswith("did not get 15 of 20 fixes")


@pytest.mark.slow
def test_tls_and_the_login_come_from_the_environment(broker, monkeypatch, capsys):
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -c -b passwords walker secret",
    ):
        subprocess.run(command.split(), check=True, capture_output=True)
    broker.start("certfile cert.pem", "keyfile key.pem", "password_file passwords")
    monkeypatch.setattr(publisher, "_FIRST_ANSWER", 60)

    def track():
        code = main([*TRACK, "log.jsonl", "--publish", broker.url.replace("mqtt", "mqtts")])
        return code, capsys.readouterr().err

    def log_in(client):
        client.tls_set("cert.pem")
        client.username_pw_set("walker", "secret")

    code, err = track()
    assert code == 2 and "has a certificate that is not trusted" in err
    monkeypatch.setenv(CA_FILE, "cert.pem")
    monkeypatch.setenv(USERNAME, "walker")
    monkeypatch.setenv(PASSWORD, "wrong")
    code, err = track()
    assert code == 2 and "refuses the login" in err and not written()
    monkeypatch.setenv(PASSWORD, "secret")
    with broker.messages(log_in) as received:
        assert track() == (0, "")
        wait_for(lambda: len(received) >= 30)
    assert [payload for _, payload in received] == written()
