"""Starts every pod of the manifests as a process, with its own command, environment and volumes, and flies a mission.

It runs in namespaces of its own, where the cluster's names and paths can exist: python pods.py FOLDER.
"""

import base64
import contextlib
import json
import os
import re
import ssl
import subprocess
import sys
import urllib.request
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import yaml

from deployment.manifests import PATH, of_kind, pod_templates
from farfix.core.compiled import cache_folder
from farfix_services.client import Client
from farfix_services.runtime.transport import bearing
from services.fleet import craft
from services.stack import eventually
from support import ROOT

folder = Path(sys.argv[1])
documents = [
    each
    for name in ("rendered.yaml", "secrets/secrets.yaml")
    for each in yaml.safe_load_all((folder / name).read_text())
]
configs = {name: each["data"] for name, each in of_kind(documents, "ConfigMap").items()}
secrets = {
    name: {key: base64.b64decode(value).decode() for key, value in each["data"].items()}
    for name, each in of_kind(documents, "Secret").items()
}
(image_cache,) = re.findall(r"FARFIX_CACHE_DIR=(\S+)", (ROOT / "docker" / "Dockerfile").read_text())
addresses = {f"nats-{number}": f"127.0.1.{number + 1}" for number in range(3)}


def environment(container, name):
    found = {"PATH": PATH, "FARFIX_CACHE_DIR": image_cache, "TMPDIR": str(folder)}  # which the image and the pod give
    # The image's machine code serves only the copy of the source that it was compiled from.
    found["PYTHONPATH"] = os.pathsep.join(str(ROOT / each) for each in ("shared", "services"))
    for source in container.get("envFrom", ()):
        found |= configs[source["configMapRef"]["name"]]
    for variable in container.get("env", ()):
        match variable.get("valueFrom"):
            case {"secretKeyRef": {"name": secret, "key": key}}:
                found[variable["name"]] = secrets[secret][key]
            case {"fieldRef": {"fieldPath": path}}:
                found[variable["name"]] = {"metadata.name": name, "status.podIP": addresses[name]}[path]
            case None:
                found[variable["name"]] = re.sub(r"\$\((\w+)\)", lambda each: found[each[1]], variable["value"])
    return found


def volume(pod, name, volume_name):
    (path := folder / name / volume_name).mkdir(parents=True)
    (found,) = [each for each in pod["volumes"] if each["name"] == volume_name] or [{}]
    for source in found.get("projected", {"sources": []})["sources"]:
        ((kind, reference),) = source.items()
        files = {"configMap": configs, "secret": secrets}[kind][reference["name"]]
        for key, place in (
            ((each["key"], each["path"]) for each in reference.get("items", ()))
            if "items" in reference
            else zip(files, files, strict=True)
        ):
            (path / place).write_text(files[key])
    return path


def start(pod, name):
    (container,) = pod["containers"]
    mounts = [
        f"mkdir -p {each['mountPath']}; mount --bind -o {'ro' if each.get('readOnly') else 'rw'} "
        f"{volume(pod, name, each['name'])} {each['mountPath']}"
        for each in container["volumeMounts"]
        if each["mountPath"] != "/tmp"  # where the test's own files are
    ]
    command = ["unshare", "--mount", "sh", "-ec", "; ".join([*mounts, 'exec "$@"']), "pod", *container["command"]]
    with (folder / f"{name}.log").open("w") as log:
        return subprocess.Popen(command, env=environment(container, name), stdout=log, stderr=log, cwd="/")


def answers(pod, name, probe):
    (container,) = pod["containers"]
    asked = container[probe]["httpGet"]
    (port,) = [each["containerPort"] for each in container["ports"] if each["name"] == asked["port"]]
    url = f"{asked.get('scheme', 'HTTP').lower()}://{addresses.get(name, '127.0.0.1')}:{port}{asked['path']}"
    with contextlib.suppress(OSError):
        return (
            urllib.request.urlopen(url, timeout=5, context=ssl.create_default_context(cafile=authority)).status == 200
        )


(folder / "hosts").write_text(
    "127.0.0.1 localhost farfix\n" + "".join(f"{ip} {name}.nats\n" for name, ip in addresses.items())
)
for line in (
    "ip link set lo up",
    f"mount --bind {folder}/hosts /etc/hosts",
    "mount -t tmpfs none /run",
    "mount -t tmpfs none /srv",
    f"mkdir {image_cache}",
    f"mount --bind -o ro {cache_folder().parent} {image_cache}",
):
    subprocess.run(line.split(), check=True)
for variable in [each for each in os.environ if each.lower().endswith("_proxy")]:
    del os.environ[variable]

authority = folder / "secrets" / "ca.crt"
pods = {name: each["spec"] for name, each in pod_templates(documents).items()}
backup = pods.pop("backup")
pods = dict.fromkeys(addresses, pods.pop("nats")) | pods
processes = {name: start(pod, name) for name, pod in pods.items()}
try:
    probe = craft(folder / "probe", "PROBE")
    for name, pod in pods.items():
        for kind in ("startupProbe", "livenessProbe", "readinessProbe"):
            eventually(lambda: processes[name].poll() is not None or answers(pod, name, kind))  # noqa: B023
            assert processes[name].poll() is None, (folder / f"{name}.log").read_text()
    with Client(
        "farfix", token=(token := (folder / "secrets" / "admin.token").read_text()), tls_ca=authority
    ) as client:
        client.register(probe.mission)
        client.deliver("PROBE", *probe.passes)
        current = client.wait("PROBE", 120.0).current
        periods = len(client.predicts("PROBE", "DSS-14").view_periods)
        asked = urllib.request.Request("https://farfix:8080/api/v1/fleet", headers=dict(bearing(token)))
        (row,) = json.load(urllib.request.urlopen(asked, context=ssl.create_default_context(cafile=authority)))[
            "spacecraft"
        ]
    backed_up = start(backup, "backup").wait(120)
finally:
    statuses = {}
    for name, process in reversed(processes.items()):
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            statuses[name] = process.wait(pods[name]["terminationGracePeriodSeconds"])
        process.kill()
print(
    json.dumps(
        {
            "current": current.solution_id,
            "shown": row["solution_id"],
            "periods": periods,
            "backup": backed_up,
            "statuses": statuses,
        }
    )
)
