"""The folder of products, webhooks, the live pass and the console's replicas, on a stack that has tokens."""

import csv
import hashlib
import hmac
import http.client
import json
import os
import shutil
import signal
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import warm_start
from farfix.core.errors import InputError
from farfix.timekeeping.calendar import format_epoch
from farfix_services.runtime.messages import epoch_from
from farfix_services.runtime.settings import HOST
from farfix_services.runtime.webhooks import read_webhooks
from services.fleet import streamed_records, with_step
from services.stack import Up, eventually
from services.test_standing import after, standing
from support import farfix

SECRET = "a secret that only this test has"
COARSE = {"days": 3, "doppler_step_s": 1200.0}


class Receiver(HTTPServer):
    """Answers with `status`, and keeps what it has answered 200."""

    def __init__(self):
        self.status, self.tries, self.taken, receiver = 200, 0, [], self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = self.rfile.read(int(self.headers["Content-Length"])), receiver.status
                receiver.taken += [(self.path, self.headers, body)] * (status == 200)
                receiver.tries += 1
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        super().__init__((HOST, 0), Handler)

    def events(self):
        return list({(each := json.loads(body))["id"]: each for _, _, body in self.taken}.values())


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def hooks_file(folder, receiver):
    url = f"http://{HOST}:{receiver.server_port}/hook?from=farfix"
    text = f'[[webhooks]]\nname = "ops"\nurl = "{url}"\nsecret = "{SECRET}"\nspacecraft = ["HOOKED"]\n'
    (folder / "hooks.toml").write_text(text)
    return folder / "hooks.toml"


@pytest.fixture(scope="module")
def up(tmp_path_factory, receiver):
    tokens = (folder := tmp_path_factory.mktemp("up")) / "tokens.toml"
    token = farfix("token", "admin", "--tokens", tokens, "--operate", "*", "--backup").stdout.strip()
    options = "--tokens", tokens, "--products", folder / "products", "--webhooks", hooks_file(folder, receiver)
    access = {"token": token, "nats_user": "admin", "nats_password": token}
    with Up(folder, *options, environment={"FARFIX_STORAGE_LIMIT_GB": "0.5"}, **access) as stack:
        yield stack
    assert "permissions violation" not in stack.log.read_text().lower() and SECRET not in stack.log.read_text()


@pytest.fixture(scope="module")
def client(up):
    with up.client() as opened:
        yield opened


def test_the_folder_always_holds_one_whole_solution_and_follows_what_is_current(up, client, tmp_path):
    probe, link = standing(client, tmp_path, "a/b", 3, **COARSE), up.state.parent / "products" / "a%2Fb"

    def held():
        manifest = json.loads(((folder := link.resolve()) / "current.json").read_text())
        sums = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in manifest["files"]}
        assert sums == {name: each["sha256"] for name, each in manifest["files"].items()} and "trajectory.bsp" in sums
        assert json.loads((folder / "solution.json").read_text())["id"] == manifest["solution_id"]
        return manifest["solution_id"]

    eventually(link.exists)
    first = client.solution_id("a/b")
    assert held() == first
    second = after(client, "a/b", probe.passes[3]).current.solution_id
    eventually(lambda: held() == second)
    client.pin("a/b", first)
    eventually(lambda: held() == first)
    (link / "state.opm").unlink()
    eventually((link / "state.opm").exists)
    assert (held(), len(list(link.resolve().parent.glob("[0-9a-f]*")))) == (first, 2)


def test_a_webhook_is_signed_and_gets_every_event_in_order_through_refusals_and_a_kill(up, client, receiver, tmp_path):
    receiver.status = 302
    probe = standing(client, tmp_path, "HOOKED", 3, **COARSE)
    eventually(lambda: receiver.tries > 1 and up.metric("ingest", "farfix_webhook_waiting_seconds"))
    after(client, "HOOKED", probe.passes[3])
    os.kill(up.pid("ingest"), signal.SIGKILL)
    receiver.status = 200
    eventually(lambda: [each["kind"] for each in receiver.events()].count("current") == 2)
    eventually(lambda: any(each.get("alarm", {}).get("kind") == "storage_low" for each in receiver.events()))
    wanted = [each.id for each in up.events("HOOKED") if each.WhichOneof("detail") in ("alarm", "solution", "current")]
    eventually(lambda: [each["id"] for each in receiver.events()] == list(dict.fromkeys(wanted)))
    for path, headers, body in receiver.taken:
        signature = hmac.new(SECRET.encode(), headers["Farfix-Timestamp"].encode() + b"." + body, "sha256").hexdigest()
        assert (path, headers["Farfix-Signature"]) == ("/hook?from=farfix", f"sha256={signature}")
    assert "room for only" in client.status().storage_warning and 4e8 < client.status().room_bytes < 5e8


def test_a_restore_sends_what_a_webhook_had_not_taken_and_nothing_else(tmp_path):
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        with Up(tmp_path, "--webhooks", hooks_file(tmp_path, receiver)) as up, up.client() as client:
            probe = standing(client, tmp_path, "HOOKED", 3, **COARSE)
            eventually(lambda: "current" in [each["kind"] for each in receiver.events()])
            receiver.status, receiver.taken = 503, []
            waiting = after(client, "HOOKED", probe.passes[3]).current.solution_id
            eventually(lambda: client.status().queue_depths["outbox"] >= 2)
            assert up.run("backup", tmp_path / "backup").returncode == 0
        shutil.rmtree(up.state)
        receiver.status = 200
        with Up(tmp_path, *up.options) as up, up.client() as client:
            assert up.run("restore", tmp_path / "backup").returncode == 0
            eventually(lambda: "current" in [each["kind"] for each in receiver.events()])
        receiver.shutdown()
    assert {each["solution_id"] for each in receiver.events()} == {waiting}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (("http://", "ftp://"), "webhooks.0.url: it must be an http or https address"),
        (("http://", "http://me:word@"), "no user or password"),
        ((SECRET, "short"), "webhooks.0.secret"),
        (("spacecraft =", "events ="), "'HOOKED' is none of tracking, "),
        (("]]", "]"), "is not a TOML file of webhooks"),
    ],
)
def test_a_wrong_file_of_webhooks_is_refused_with_its_place(receiver, tmp_path, change, complaint):
    (path := hooks_file(tmp_path, receiver)).write_text(path.read_text().replace(*change))
    with pytest.raises(InputError, match=complaint):
        read_webhooks(path)


def test_a_streamed_step_raises_its_alarm_at_the_third_point_that_shows_it(up, client, tmp_path):
    probe, _, first = with_step(tmp_path, "LIVE", 5.0)
    client.register(probe.mission, overrides=["spacecraft.dsn_id=99", "prediction.days=0.1"])
    solution_id = after(client, "LIVE", *probe.passes[:-1]).current.solution_id
    ramps, records = streamed_records(probe.simulated, -1)
    updates, seen = client.live("LIVE", 0), []

    def source():
        yield ramps + b"".join(records[:first])
        for record in records[first : first + 6]:
            seen.append(next(updates).update)
            yield record
        seen.append(next(updates).update)

    assert any(each.HasField("receipt") for each in list(client.stream("LIVE", source())))
    points, times = [point for each in seen for point in each.points], probe.simulated.passes[-1].tracks[0].times
    assert [epoch_from(each.time) - times.at(number) for number, each in enumerate(points)] == pytest.approx(
        [0.0] * 17, abs=1e-6
    )
    assert [each.delta_v_mm_s for each in points] == pytest.approx([0.0] * first + [5.0] * 5, abs=0.5)
    (raising,) = (each for each in seen if each.alarms)
    assert (raising.points[-1], raising.solution_id) == (points[first + 2], solution_id)
    (alarm,) = (each.alarm for each in up.events("LIVE", "alarm") if each.alarm.kind == "live_delta_v")
    assert (alarm.time, alarm.size_mm_s) == (format_epoch(times.at(first), "UTC"), pytest.approx(5.0, abs=0.5))

    printed = up.run("live", "LIVE", "--past", env=os.environ | {"FARFIX_TOKEN": up.settings.token})
    assert float(list(csv.DictReader(printed.stdout.splitlines()))[-1]["delta_v_mm_s"]) == pytest.approx(5.0, abs=0.5)
    for text in (printed.stderr, *(up.http("GET", "/live?spacecraft=LIVE")[1] for _ in range(2))):
        assert "shows a velocity change that the prediction lacks" in text
    assert len(json.loads(up.http("GET", "/api/v1/live?spacecraft=LIVE")[1])["updates"]) == len(seen)


def test_a_planned_burn_is_shown_and_raises_no_alarm_and_a_pass_with_no_solution_says_why(client, tmp_path):
    probe, impulse, first = with_step(tmp_path, "PLANNED", -300.0)
    epoch, delta_v_m_s = format_epoch(impulse.epoch, "TDB"), (1e3 * impulse.delta_v_km_s).tolist()
    planned = f'maneuvers=[{{name="TCM", epoch="{epoch}", delta_v_m_s={delta_v_m_s}}}]'
    client.register(probe.mission, overrides=["spacecraft.dsn_id=99", planned])
    ramps, records = streamed_records(probe.simulated, -1)
    content = [ramps + b"".join(records[:30])]
    (answer,) = client.stream("PLANNED", content)
    client.withdraw("PLANNED", answer.receipt.name)
    client.wait("PLANNED")
    after(client, "PLANNED", *probe.passes[:-1])
    list(client.stream("PLANNED", content))
    unwatched, watched = (each.update for each in client.live("PLANNED", 0, until_now=True))
    assert "no current solution" in unwatched.unwatched and not (watched.alarms or watched.unwatched)
    assert [each.delta_v_mm_s for each in watched.points[first + 1 :]] == pytest.approx([-300.0] * 16, abs=0.5)
    assert max(abs(each.residual) for each in watched.points) < 1.0


def test_a_sign_in_holds_at_every_replica_of_the_console_until_it_ends_at_one(up, tmp_path):
    password, host = (up.state / "secrets" / "console").read_text(), "127.0.0.2"
    own = {"nats_user": "service:console", "nats_password": password, "tokens_file": str(up.options[1]), "token": ""}
    environment = os.environ | replace(up.settings, host=host, server=HOST, **own).as_environment()

    def at_second(method, path):
        connection = http.client.HTTPConnection(host, up.ports.base, timeout=60)
        try:
            connection.request(method, path, headers={"Cookie": cookie})
            return connection.getresponse().status
        except ConnectionRefusedError:
            return None
        finally:
            connection.close()

    cookie = up.http("POST", "/sign-in", f"token={up.settings.token}", "")[2]["Set-Cookie"].partition(";")[0]
    with (tmp_path / "log").open("w") as log:
        second = warm_start.Process("farfix_services.console", [], stdout=log, stderr=log, env=environment)
    try:
        assert eventually(lambda: at_second("GET", "/api/v1/fleet")) == 200
        (kept,) = up.messages("FARFIX_SIGN_INS")
        assert up.settings.token.encode() not in kept.data and cookie.partition("=")[2] not in kept.subject
        assert at_second("POST", "/sign-out") == 303
        assert up.http("GET", "/api/v1/fleet", token="", Cookie=cookie)[0] == 401
    finally:
        second.terminate()
        second.wait(timeout=60)
