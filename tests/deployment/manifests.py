"""The manifests as Kustomize renders them, and the tools that the tests of deployment need."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from support import FARFIX, ROOT

DEPLOY = ROOT / "deploy"
BIN = Path(FARFIX).parent
PATH = f"{BIN}{os.pathsep}{os.environ['PATH']}"
ISOLATED = ("unshare", "--map-root-user", "--net", "--mount")  # with no network but a loopback of its own


def needs(*programs):
    lacking = [each for each in programs if not shutil.which(each)]
    return pytest.mark.skipif(bool(lacking) and os.environ.get("CI") != "true", reason=f"{lacking} are not installed")


@functools.cache
def can_isolate():
    command = [*ISOLATED, "mount", "-t", "tmpfs", "none", "/srv"]
    return bool(shutil.which("unshare")) and subprocess.run(command, capture_output=True).returncode == 0


needs_namespaces = pytest.mark.skipif(not can_isolate(), reason="this machine allows no user namespaces")


@functools.cache
def rendered_text():
    return subprocess.check_output([*ISOLATED * can_isolate(), "kubectl", "kustomize", DEPLOY], text=True)


def of_kind(documents, kind):
    return {each["metadata"]["name"]: each for each in documents if each["kind"] == kind}


def rendered():
    return list(yaml.safe_load_all(rendered_text()))


def pod_templates(documents):
    """Return each workload's template by its name."""
    specs = {
        name: each["spec"] for kind in ("StatefulSet", "Deployment") for name, each in of_kind(documents, kind).items()
    }
    specs |= {name: each["spec"]["jobTemplate"]["spec"] for name, each in of_kind(documents, "CronJob").items()}
    return {name: spec["template"] for name, spec in specs.items()}


def make_secrets(folder):
    subprocess.run([DEPLOY / "make-secrets.sh", folder], check=True, capture_output=True, env={"PATH": PATH})
    return folder
