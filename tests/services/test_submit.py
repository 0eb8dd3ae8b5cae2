import json
import re
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from prometheus_client.parser import text_string_to_metric_families

from farfix.core.files import write_folder
from farfix.core.outputs import DESIGN_NAMES, OUTPUT_NAMES
from farfix.simulation.flyby import simulate_flyby
from farfix.simulation.stardust import simulate_stardust
from farfix_services.runtime.settings import PROCESSES, SERVICES, Ports
from farfix_services.wire import (
    filter_pb2,
    filter_pb2_grpc,
    ingest_pb2,
    ingest_pb2_grpc,
    prediction_pb2,
    prediction_pb2_grpc,
    smallforces_pb2,
    smallforces_pb2_grpc,
)
from farfix_services.wire.events_pb2 import Event
from support import CRUISE_STATE, DATA, EXAMPLES, NEAR, ROOT, cruise, farfix, needs_reference_data
from unit.environment.test_attitude import FACING_PLATE, NO_SPHERE, SUN_LAW
from unit.environment.test_environment import text_kernel
from unit.formats.test_odf import odf, record
from unit.formats.test_text_formats import OPM
from unit.prediction.test_prediction import SHORT_FLYBY


def contents(folder):
    """Return the files, less the times at which they were written."""
    written = rb"(CREATION_DATE|PRODUCTION_TIME).*|(?<=,[RP],)[^,]*"
    return {path.name: re.sub(written, b"", path.read_bytes()) for path in folder.iterdir()}


def assert_same_both_ways_and_stored_once(up, tmp_path, *arguments):
    solved = farfix("solve", *arguments, "--out", tmp_path / "solved")
    submitted = up.submit(*arguments, "--wait", "--out", tmp_path / "submitted")
    assert (solved.returncode, submitted.returncode) == (0, 0), submitted.stderr
    assert set(contents(tmp_path / "solved")) >= set(OUTPUT_NAMES[:6])
    assert contents(tmp_path / "solved") == contents(tmp_path / "submitted")
    stored = up.stored()
    assert up.submit(*arguments, "--wait", "--out", tmp_path / "again").returncode == 0
    assert up.stored() == stored
    assert contents(tmp_path / "again") == contents(tmp_path / "solved")
    return json.loads((tmp_path / "solved" / "solution.json").read_text())


@needs_reference_data
def test_near_is_the_same_through_the_services_and_stored_once(up, tmp_path):
    assert_same_both_ways_and_stored_once(up, tmp_path, EXAMPLES / "near.toml", "--data", NEAR)


@needs_reference_data
def test_plates_follow_a_c_kernel_through_the_services(up, tmp_path):
    mission = cruise("2006-12-14T01:00:00 TDB", days=1).write(tmp_path / "in")
    kernels = [str(DATA / "ancillary" / "stereo" / name) for name in ("*.ah.bc", "*.sclk")]
    by_law = [f"--set={each}" for each in (NO_SPHERE, FACING_PLATE, SUN_LAW)]
    by_kernel = f"--set=inputs.kernels={json.dumps(kernels)}", "--set=attitude.frame=-234000"
    document = assert_same_both_ways_and_stored_once(up, tmp_path, mission, *by_law, *by_kernel)
    assert farfix("solve", mission, *by_law, "--out", tmp_path / "law").returncode == 0
    facing = json.loads((tmp_path / "law" / "solution.json").read_text())
    assert document["prediction"]["position_km"] != pytest.approx(facing["prediction"]["position_km"], abs=0.01)


def test_a_flyby_with_a_kernel_is_the_same_in_files_events_and_calls(up, tmp_path):
    kernel = text_kernel("BODY4_GM = 42828.37", "\\begintext", *["A comment, to span several chunks."] * 70_000)
    write_folder(tmp_path / "in", {**simulate_flyby(SHORT_FLYBY, 1).files, "gm.tpc": kernel.content})
    name = "a.b *>é"
    settings = 'inputs.kernels=["gm.tpc"]', f'spacecraft.name="{name}"', 'spacecraft.aliases=["DEMO-VENUS"]'
    document = assert_same_both_ways_and_stored_once(
        up, tmp_path, tmp_path / "in" / "mission.toml", *(f"--set={each}" for each in settings)
    )

    prefix = "farfix.v1.a%2Eb%20%2A%3E%C3%A9."
    events = [
        (each.subject.removeprefix(prefix), Event.FromString(each.data))
        for each in up.messages("FARFIX_EVENTS")
        if each.subject.startswith(prefix) and not each.subject.endswith("reconstruction")  # which keeps no order
    ]
    assert [kind for kind, _ in events] == [
        "environment",
        *["tracking"] * len(document["inputs"]["tracking"]),
        "solution",
        "prediction",
    ]
    assert {(event.spacecraft, event.format_version) for _, event in events} == {(name, 1)}
    assert list(events[-2][1].solution.states[0].position_km) == document["state"]["position_km"]

    with up.channel("filter") as one, up.channel("prediction") as other:
        solution = (
            filter_pb2_grpc.FilterServiceStub(one)
            .GetSolution(filter_pb2.GetSolutionRequest(solution_id=document["id"]))
            .solution
        )
        request = prediction_pb2.GetPredictionRequest(solution_id=document["id"])
        prediction = prediction_pb2_grpc.PredictionServiceStub(other).GetPrediction(request).prediction
    assert {each.name: each.sigma for each in solution.parameters} == {
        key: each["sigma"] for key, each in document["parameters"].items()
    }
    assert prediction == events[-1][1].prediction
    assert prediction.encounter.b_plane.b_dot_r_km == document["encounter"]["b_dot_r_km"]


def test_twins_that_arrive_together_make_one_job(up, plain_cruise):
    submission, before = plain_cruise.submission("weights.range_m=2.1"), up.stored()
    with up.connection() as client, ThreadPoolExecutor(3) as threads:
        outputs = list(threads.map(lambda _: client.outputs(client.submit(submission))["solution.json"], range(3)))
    assert len(set(outputs)) == 1
    assert up.stored()["FARFIX_JOBS"] - before["FARFIX_JOBS"] == 2  # one fit, one prediction


BAD_INPUTS = {
    "truncated TDM": ({"zz.tdm": lambda good: good[: len(good) // 2]}, [], r"zz\.tdm, line \d+: .*truncated"),
    "truncated ODF": (
        {"zz.tdm": lambda _: odf(record(), record())[:150]},
        [],
        r"zz\.tdm, record 4: the ODF is truncated",
    ),
    "a picture": (
        {"zz.tdm": lambda _: b"\x89PNG\r\n\x1a\n" + bytes(range(256))},
        [],
        r"zz\.tdm: is of no known format",
    ),
    "an OPM": ({"zz.tdm": lambda _: OPM.encode()}, [], r"zz\.tdm: is an OPM, not tracking data"),
    "another spacecraft's TDM": (
        {"zz.tdm": lambda good: good.replace(b"PROBE", b"OTHER")},
        [],
        r"zz\.tdm: holds data of spacecraft OTHER, not of PROBE",
    ),
    "another spacecraft's ODF": (
        {"zz.tdm": lambda _: odf(record())},
        ["spacecraft.dsn_id=93"],
        r"spacecraft 236, not of PROBE \(dsn_id 93\)",
    ),
    "a misspelt key": (
        {},
        ["spacecraft.mass_kgs=5"],
        r"unknown key spacecraft\.mass_kgs\. Did you mean spacecraft\.mass_kg\?",
    ),
    "beyond the kernels": (
        {},
        ['prediction={until="2700-01-01T00:00:00 TDB", step_s=86400}'],
        "kernels do not cover SUN after 2650-01-25",
    ),
    "too many states": (
        {},
        ['prediction={until="2700-01-01T00:00:00 TDB"}'],
        r"there would be [\d,]+ states, and the limit is 2,000,000\. Lengthen prediction\.step_s",
    ),
    "an unknown body": ({}, ['apriori.center="VULCAN"'], "No body is called 'VULCAN'"),
}


@pytest.mark.parametrize("case", BAD_INPUTS)
def test_bad_input_gets_one_message_and_status_2_and_leaves_nothing(up, plain_cruise, tmp_path, case):
    makers, overrides, complaint = BAD_INPUTS[case]
    mission = plain_cruise.write(tmp_path / "in")
    write_folder(mission.parent, {name: make(plain_cruise.files["001.tdm"]) for name, make in makers.items()})
    arguments = [mission, "--out", tmp_path / "out", *(f"--set={each}" for each in overrides)]
    stored = up.stored()
    solved, submitted = farfix("solve", *arguments), up.submit(*arguments, "--wait")
    assert (solved.returncode, solved.stdout) == (submitted.returncode, submitted.stdout) == (2, "")
    assert re.fullmatch(f"farfix: .*{complaint}.*\n", solved.stderr)
    assert submitted.stderr == solved.stderr
    assert not (tmp_path / "out").exists()
    assert up.stored() == stored


@pytest.mark.parametrize("command", ["solve", "submit"])
def test_no_convergence_is_status_3_with_a_report_and_no_trajectory(up, plain_cruise, tmp_path, command):
    run = up.submit if command == "submit" else lambda *arguments: farfix("solve", *arguments)
    mission, out = plain_cruise.write(tmp_path / "in"), tmp_path / "out"
    assert run(mission, "--out", out, "--strict").returncode == 0
    failed = run(mission, "--out", out, "--strict", "--set", "filter.max_iterations=1")
    assert (failed.returncode, "No convergence" in failed.stderr) == (3, True)
    assert set(contents(out)) == {"solution.json", "residuals.csv", "report.html"}
    assert json.loads((out / "solution.json").read_text())["converged"] is False
    burn = 'maneuvers=[{name="TCM", epoch="2025-01-13T12:00:00 TDB", delta_v_m_s=[1,0,0], sigma_m_s=inf}]'
    failed = run(mission, "--out", out, "--set", burn)
    assert (failed.returncode, "do not determine TCM/dvx_km_s" in failed.stderr) == (3, True)


def test_a_verdict_that_is_not_good_is_status_4_only_with_strict_and_the_files_are_written(up, plain_cruise, tmp_path):
    far_off = f"--set=apriori.position_km={(CRUISE_STATE[:3] + 1000.0).tolist()}"  # by ten of its sigmas on each axis
    arguments = plain_cruise.write(tmp_path / "in"), far_off
    solved, submitted = (
        farfix("solve", *arguments, "--strict", "--out", tmp_path / "out"),
        up.submit(*arguments, "--strict"),
    )
    lenient = up.submit(*arguments, "--wait")
    assert [each.returncode for each in (solved, submitted, lenient)] == [4, 4, 0]
    assert set(contents(tmp_path / "out")) == set(OUTPUT_NAMES[:6])
    trust = json.loads((tmp_path / "out" / "solution.json").read_text())["trust"]
    assert solved.stdout.split()[:2] == ["verdict", f"{trust['verdict'].upper()}."]
    assert solved.stdout.startswith(submitted.stdout.partition("What next")[0]) and submitted.stdout == lenient.stdout
    assert solved.stderr == submitted.stderr and trust["causes"][0]["message"] in solved.stderr


@pytest.mark.parametrize("service", SERVICES)
def test_each_service_is_its_own_process_with_health_metrics_and_reflection(up, service):
    assert len({up.pid(child) for child in ("nats", *SERVICES)}) == 7
    assert up.addresses[service] == f"grpc://127.0.0.1:{up.ports.grpc(service)}"
    with up.channel(service) as channel:
        status = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status
        reflected = ProtoReflectionDescriptorDatabase(channel)
        assert (
            reflected.FindFileContainingSymbol(f"farfix.v1.{service.capitalize()}Service").name
            == f"farfix/v1/{service}.proto"
        )
    assert status == health_pb2.HealthCheckResponse.SERVING
    assert [up.get(service, path)[0] for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]
    assert "farfix_ready 1.0" in up.get(service, "/metrics")[1]


def test_metrics_count_the_work_done(up, plain_cruise):
    def fits_done():
        samples = [
            sample
            for family in text_string_to_metric_families(up.get("filter", "/metrics")[1])
            for sample in family.samples
        ]
        return sum(
            each.value for each in samples if each.name == "farfix_jobs_total" and each.labels["outcome"] == "done"
        )

    before = fits_done()
    with up.connection() as client:
        client.outputs(client.submit(plain_cruise.submission("weights.range_m=2.2")))
    assert fits_done() == before + 1


def test_the_shipped_scrape_configuration_names_every_service():
    targets = re.findall(r"127\.0\.0\.1:(\d+)", (ROOT / "deploy" / "prometheus.yml").read_text())
    assert targets == [str(Ports().http(service)) for service in PROCESSES]


def test_calls_that_make_no_sense_get_a_status_and_do_no_harm(up, plain_cruise):
    with up.channel("ingest") as channel:
        stub = ingest_pb2_grpc.IngestServiceStub(channel)
        for call, code in [
            (lambda: stub.GetJob(ingest_pb2.GetJobRequest(solution_id="> *")), grpc.StatusCode.NOT_FOUND),
            (lambda: stub.Submit(iter([])), grpc.StatusCode.INVALID_ARGUMENT),
        ]:
            with pytest.raises(grpc.RpcError) as caught:
                call()
            assert caught.value.code() == code
    up.on_broker(lambda jetstream: jetstream.publish("farfix.jobs.v1.fit.X", b"\xff not a job"))
    with up.connection() as client:
        assert "solution.json" in client.outputs(client.submit(plain_cruise.submission("weights.range_m=2.3")))


def test_a_second_up_is_refused_the_state_folder_and_the_ports(up, tmp_path):
    for state, complaint in ((up.state, "in use by another"), (tmp_path, "choose another --port-base")):
        second = farfix("up", "--state", state, "--port-base", up.ports.base)
        assert (second.returncode, complaint in second.stderr) == (2, True)
    assert "sync_interval: always" in (up.state / "nats.conf").read_text()


def test_small_forces_go_through_their_service_and_alarms_reach_the_bus(up, tmp_path):
    simulated = simulate_stardust(1, tracked_days=12, predicted_days=5, sigma_position_km=100.0, unreported_mm_s=5.0)
    write_folder(tmp_path / "in", simulated.files)
    document = assert_same_both_ways_and_stored_once(up, tmp_path, tmp_path / "in" / "mission.toml")
    assert set(contents(tmp_path / "submitted")) == set(OUTPUT_NAMES) - set(DESIGN_NAMES)

    events = [
        event
        for each in up.messages("FARFIX_EVENTS")
        if (event := Event.FromString(each.data)).solution_id == document["id"] and not event.HasField("reconstruction")
    ]
    assert [event.WhichOneof("detail") for event in events] == [
        "batch_plan",
        "solution",
        "alarm",
        "calibration",
        "prediction",
    ]
    alarm = events[2].alarm
    assert [
        {"kind": alarm.kind, "message": alarm.message, "time": alarm.time, "size_mm_s": alarm.size_mm_s}
    ] == document["alarms"]
    with up.channel("smallforces") as channel:
        request = smallforces_pb2.GetCalibrationRequest(solution_id=document["id"])
        calibration = smallforces_pb2_grpc.SmallforcesServiceStub(channel).GetCalibration(request).calibration
    assert calibration == events[3].calibration
    assert calibration.modes["EARTH_POINT"].mean_scale == document["small_forces"]["modes"]["EARTH_POINT"]["mean_scale"]
    considered = document["prediction"]["consider_covariance"]
    assert list(events[4].prediction.states[0].consider_covariance) == [each for row in considered for each in row]

    later = farfix(
        "passthrough",
        tmp_path / "in" / "mission.toml",
        "--trajectory",
        tmp_path / "submitted" / "trajectory.oem",
        '--set=inputs.tracking="later_*"',
    )
    assert (later.returncode, later.stdout[:12]) == (0, "doppler_2way")


def test_with_no_tokens_the_console_answers_only_under_a_name_of_loopback(up):
    assert up.addresses["console"] == f"http://127.0.0.1:{up.ports.base}"
    hosts = ("127.0.0.1", f"localhost:{up.ports.base}", "[::1]", "rebound.example", "127.0.0.1.example")
    assert [up.http("GET", "/api/v1/fleet", Host=each)[0] for each in hosts] == [200, 200, 200, 403, 403]
    assert up.http("POST", "/api/v1/acts?spacecraft=PROBE", {"retry": True}, Origin="http://other.example")[0] == 403
