import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
import yaml

from deployment.manifests import (
    BIN,
    DEPLOY,
    ISOLATED,
    make_secrets,
    needs,
    needs_namespaces,
    of_kind,
    pod_templates,
    rendered,
    rendered_text,
)
from farfix_services.cli.main import app
from farfix_services.runtime.settings import PROCESSES, SERVICES, Ports, Settings
from support import ROOT, farfix

pytestmark = needs("kubectl", "openssl", "ip")
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "rendered.yaml").write_text(rendered_text())
    make_secrets(folder / "secrets")
    return folder


def test_the_manifests_and_the_secrets_meet_the_kubernetes_schemas(site):
    secrets = (site / "secrets" / "secrets.yaml").read_text()
    (site / "all.yaml").write_text(rendered_text() + secrets)
    (site / "wrong.yaml").write_text(rendered_text().replace("readinessProbe", "readynessProbe"))
    right, wrong = (
        subprocess.run([BIN / "kubernetes-validate", "--strict", site / name], capture_output=True, text=True)
        for name in ("all.yaml", "wrong.yaml")
    )
    assert (right.returncode, right.stdout.count("passed"), "WARN" in right.stdout) == (
        0,
        len(rendered()) + 4,
        False,
    )
    assert wrong.returncode


def test_every_pod_is_confined_and_has_resources_and_each_that_lasts_has_probes_and_a_budget():
    documents = rendered()
    budgets = [
        each["spec"]["selector"]["matchLabels"]["app"] for each in of_kind(documents, "PodDisruptionBudget").values()
    ]
    assert sorted(budgets) == sorted(["nats", *PROCESSES])
    templates = pod_templates(documents)
    assert set(templates) == {"nats", "backup", *PROCESSES}
    for name, template in templates.items():
        (container,) = template["spec"]["containers"]
        assert template["metadata"]["labels"]["app"] == name
        assert template["spec"]["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["image"] == f"farfix:{farfix('--version').stdout.split()[1]}"
        assert container["resources"]["limits"]["memory"] and container["resources"]["requests"]["cpu"]
        assert name == "backup" or {"startupProbe", "livenessProbe", "readinessProbe"} <= set(container)
        assert name == "backup" or template["spec"]["terminationGracePeriodSeconds"] > Settings().grace_s


def test_the_service_leads_each_port_to_the_pods_that_listen_there():
    documents = rendered()
    named = {
        port["name"]: (name, port["containerPort"])
        for name, template in pod_templates(documents).items()
        for port in template["spec"]["containers"][0].get("ports", ())
    }
    ports = of_kind(documents, "Service")["farfix"]["spec"]["ports"]
    assert [(named[each["targetPort"]], each["port"]) for each in ports] == [
        (("console", Ports().base), Ports().base),
        *(((name, Ports().grpc(name)), Ports().grpc(name)) for name in SERVICES),
    ]


def is_allowed(source, target, port):
    """Each is a pod's name, or a namespace's labels. This follows Kubernetes for as much as the policies use."""
    documents = rendered()
    labels = {name: each["metadata"]["labels"] for name, each in pod_templates(documents).items()}

    def selects(peer, party):
        selector = peer.get("podSelector" if isinstance(party, str) else "namespaceSelector")
        own = labels[party] if isinstance(party, str) else party
        return selector is not None and selector.get("matchLabels", {}).items() <= own.items()

    def lets(pod, direction, side, other):
        policies = [each["spec"] for each in of_kind(documents, "NetworkPolicy").values() if selects(each["spec"], pod)]
        rules = [rule for each in policies for rule in each.get(direction, ())]
        return not any(direction.title() in each["policyTypes"] for each in policies) or any(
            any(selects(peer, other) for peer in rule[side])
            and any(each["port"] <= port <= each.get("endPort", each["port"]) for each in rule["ports"])
            for rule in rules
        )

    return (not isinstance(source, str) or lets(source, "egress", "to", target)) and (
        not isinstance(target, str) or lets(target, "ingress", "from", source)
    )


def test_the_network_policies_let_through_what_is_needed_and_no_more():
    client, monitoring = {"farfix-client": "true"}, {"kubernetes.io/metadata.name": "monitoring"}
    needed = [("filter", "nats", 4222), ("backup", "nats", 4222), ("nats", "nats", 6222), ("ingest", "ephemeris", 8091)]
    needed += [
        (client, "ingest", 8090),
        (client, "maneuver", 8095),
        (client, "nats", 4222),
        (client, "console", 8080),
        ("console", "ingest", 8090),
        ("console", "prediction", 8093),
        ("console", "nats", 4222),
        (monitoring, "filter", 8112),
    ]
    barred = [({}, "ingest", 8090), ({}, "nats", 4222), (client, "nats", 8222), ("filter", "nats", 6222)]
    barred += [
        (monitoring, "ingest", 8090),
        ("filter", "ingest", 8090),
        ("ingest", {}, 443),
        ("backup", "ingest", 8090),
        ({}, "console", 8080),
    ]
    assert [each for each in needed if not is_allowed(*each)] + [each for each in barred if is_allowed(*each)] == []


def test_the_filter_scales_on_the_metric_that_the_adapter_gives():
    (scaler,) = of_kind(rendered(), "HorizontalPodAutoscaler").values()
    (rule,) = yaml.safe_load((DEPLOY / "prometheus-adapter.yml").read_text())["externalRules"]
    assert scaler["spec"]["metrics"][0]["external"]["metric"]["name"] == rule["name"]["as"]
    assert "replicas" not in of_kind(rendered(), "Deployment")[scaler["spec"]["scaleTargetRef"]["name"]]["spec"]


def test_the_dockerfile_is_clean_compiles_the_kernels_and_ends_as_a_plain_user():
    assert subprocess.run([BIN / "hadolint", ROOT / "docker" / "Dockerfile"]).returncode == 0
    copied = [name for line in re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE) for name in line.split()]
    let_in = re.findall(r"^!(.*)", (ROOT / "docker" / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert copied == let_in and all((ROOT / name).exists() for name in copied)
    (module,) = re.findall(r"^RUN python -m (farfix\S+)", DOCKERFILE, re.MULTILINE)
    assert subprocess.run([sys.executable, "-m", module]).returncode == 0
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE) == ["10001"]


def test_the_compose_file_gives_up_flags_that_it_has_and_files_that_the_script_makes(site):
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    name, *flags = services["farfix"]["command"]
    given = typer.main.get_command(app).commands[name].make_context(name, flags).params
    assert all(
        (site / "secrets" / Path(given[key]).name).exists() for key in ("tokens", "tls_cert", "tls_key", "tls_ca")
    )
    targets = re.findall(r'"farfix:(\d+)"', (ROOT / "docker" / "prometheus.yml").read_text())
    assert targets == [str(port) for port in Ports().all_http(given["filter_workers"]).values()]
    for source in (each.partition(":")[0] for each in services["prometheus"]["volumes"][:-1]):
        assert (ROOT / "docker" / source.replace("${FARFIX_SITE}", str(site))).exists()


def test_making_the_secrets_again_keeps_them(site):
    def passwords():
        return of_kind(yaml.safe_load_all((site / "secrets" / "secrets.yaml").read_text()), "Secret")[
            "farfix-passwords"
        ]

    before = passwords()
    make_secrets(site / "secrets")
    assert passwords() == before and len(set(before["data"].values())) == 10
    assert {path.stat().st_mode & 0o077 for path in (site / "secrets").iterdir()} == {0}


@needs_namespaces
def test_every_pod_works_with_the_very_command_and_environment_of_its_manifest(site):
    command = [*ISOLATED, sys.executable, Path(__file__).with_name("pods.py"), site]
    flown = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert flown.returncode == 0, flown.stderr
    seen = json.loads(flown.stdout)
    assert (len(seen["current"]), seen["periods"] > 0, seen["backup"]) == (64, True, 0)
    assert seen["shown"] == seen["current"]
    assert seen["statuses"] == dict.fromkeys([*PROCESSES, "nats-0", "nats-1", "nats-2"], 0)
    assert not [name for name in SERVICES if "permissions violation" in (site / f"{name}.log").read_text().lower()]
    assert farfix("replay", seen["current"], "--backup", site / "backup" / "backup").returncode == 0
    assert len(list(site.glob("farfix-*/*/compiled"))) == 1  # a copy of the image's read-only machine code
