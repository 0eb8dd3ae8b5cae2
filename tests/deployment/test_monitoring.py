import contextlib
import http.client
import json
import re
import subprocess
import urllib.parse
from pathlib import Path

import pytest
import yaml

from deployment.manifests import DEPLOY, make_secrets, needs
from farfix_services.runtime.settings import HOST, PROCESSES, Ports
from services.fleet import craft
from services.stack import Up, eventually
from support import ROOT

pytestmark = needs("promtool", "prometheus", "openssl")
RULES = yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana-dashboard.json").read_text())
CASES = Path(__file__).with_name("alerts_test.yml")


def promtool(*arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_fires_when_it_should_and_is_documented():
    promtool("test", "rules", CASES)
    cases = [case for each in yaml.safe_load(CASES.read_text())["tests"] for case in each["alert_rule_test"]]
    assert {each["alertname"] for each in cases if each["exp_alerts"]} == {each["alert"] for each in RULES}
    assert [
        each["alert"] for each in RULES if f"`{each['alert']}`" not in (ROOT / "docs" / "monitoring.md").read_text()
    ] == []


@pytest.mark.parametrize("name", ["deploy/prometheus.yml", "deploy/prometheus-kubernetes.yml", "docker/prometheus.yml"])
def test_each_scrape_configuration_is_valid(name, tmp_path):
    config = yaml.safe_load((ROOT / name).read_text())
    config["scrape_configs"][0].pop("kubernetes_sd_configs", None)  # which Debian builds its Prometheus without
    (tmp_path / "config.yml").write_text(yaml.safe_dump(config))
    promtool("check", "config", "--syntax-only", tmp_path / "config.yml")


def query(port, expression):
    with (
        contextlib.closing(http.client.HTTPConnection(HOST, port, timeout=10)) as connection,
        contextlib.suppress(OSError),
    ):
        connection.request("GET", "/api/v1/query?" + urllib.parse.urlencode({"query": expression}))
        if (response := connection.getresponse()).status != http.HTTPStatus.SERVICE_UNAVAILABLE:
            return json.loads(response.read())["data"]["result"]
    return []


def scrape_configuration(up, keys):
    """Return that of the compose file, with only its addresses, paths and period changed."""
    text = (ROOT / "docker" / "prometheus.yml").read_text().replace("/run/farfix", str(keys)).replace("15s", "500ms")
    text = re.sub(r"farfix:(\d+)", lambda each: f"{HOST}:{int(each[1]) - Ports().base + up.ports.base}", text)
    return "global: { evaluation_interval: 1s }\n" + text.replace("alerts.yml", str(DEPLOY / "alerts.yml"))


def test_prometheus_scrapes_a_running_stack_and_every_panel_and_rule_finds_its_series(tmp_path):
    keys, probe = make_secrets(tmp_path / "keys"), craft(tmp_path / "in", "A-1")
    files = {"tokens": "tokens.toml", "tls-cert": "tls.crt", "tls-key": "tls.key", "tls-ca": "ca.crt"}
    options = [f"--{flag}={keys / name}" for flag, name in files.items()]
    (tmp_path / "incoming" / "A-1").mkdir(parents=True)
    access = {"token": (keys / "admin.token").read_text(), "tls_ca": str(keys / "ca.crt")}
    with (
        Up(tmp_path, *options, "--filter-workers=2", f"--watch={tmp_path}/incoming", **access) as up,
        up.client() as client,
    ):
        (tmp_path / "prometheus.yml").write_text(scrape_configuration(up, keys))
        port = up.ports.base + 2
        command = ["prometheus", f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/series"]
        with subprocess.Popen([*command, f"--web.listen-address={HOST}:{port}"], stderr=subprocess.DEVNULL) as server:
            try:
                client.register(probe.mission)
                eventually(lambda: len(query(port, 'up{job="farfix"} == 1')) == len(PROCESSES) + 1)
                eventually(lambda: query(port, "farfix_refused_files"))
                client.deliver("A-1", *probe.passes[:4])
                (tmp_path / "incoming" / "A-1" / "notes.txt").write_text("No tracking today.")
                rms = client.wait("A-1").current.residuals["doppler_2way"].rms
                (found,) = eventually(lambda: query(port, 'farfix_residual_rms{spacecraft="A-1", unit="mm/s"}'))
                assert float(found["value"][1]) == rms
                assert [
                    each["metric"]["alertname"]
                    for each in eventually(lambda: query(port, 'ALERTS{alertstate="firing"}'))
                ] == ["FarfixFileRefused"]
                panels = [each["targets"][0]["expr"].replace("$spacecraft", ".*") for each in DASHBOARD["panels"]]
                scaling = yaml.safe_load((DEPLOY / "prometheus-adapter.yml").read_text())["externalRules"][0][
                    "metricsQuery"
                ]
                for expression in (*panels, scaling, *re.findall(r"farfix_\w+", str([each["expr"] for each in RULES]))):
                    eventually(lambda: query(port, expression), 30.0)  # noqa: B023
                ours = {each["metric"]["__name__"] for each in query(port, '{__name__=~"farfix_.*"}')}
            finally:
                server.terminate()
    names = {re.sub("_(bucket|count|sum)$", "", each) for each in ours if not each.endswith("_created")}
    assert [each for each in names if f"`{each}`" not in (ROOT / "docs" / "monitoring.md").read_text()] == []
