import ast
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import packages_distributions

import pytest

from farfix.core.compiled import cache_folder
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def plain(requirements):
    return {re.match(r"[\w.-]+", each)[0].lower().replace("_", "-") for each in requirements}


def test_help_imports_nothing_heavy():
    code = "import sys, farfix_services.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numpy", "numba", "grpc", "spiceypy", "pydantic"}


def test_the_warm_up_reaches_every_kernel_that_python_calls():
    """One that it missed would be compiled again in every pod."""
    entries = [
        (".".join(path.relative_to(ROOT / "shared").with_suffix("").parts), name)
        for path in (ROOT / "shared").rglob("*.py")
        for name in re.findall(r"@entry_kernel\ndef (\w+)", path.read_text())
    ]
    code = f"""
from importlib import import_module
from farfix.simulation.warm_up import load_kernels
load_kernels()
print([(module, name) for module, name in {entries} if not getattr(import_module(module), name).signatures])"""
    assert entries and subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_every_dependency_is_pinned():
    pinned = plain(each for each in (ROOT / "constraints.txt").read_text().splitlines() if "==" in each)
    assert plain(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]) <= pinned


def test_every_package_that_is_imported_is_declared():
    imported = set()
    for path in [*(ROOT / "shared").rglob("*.py"), *(ROOT / "services").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    others = {each.partition(".")[0] for each in imported} - {*sys.stdlib_module_names, "farfix", "farfix_services"}
    owners, declared = packages_distributions(), plain(PROJECT["dependencies"])
    assert "numpy" in others
    assert [each for each in others if not plain(owners.get(each, ())) & declared] == []


@pytest.fixture
def locked_cache(tmp_path, monkeypatch):
    """Return a cache that cannot be written, with a file in it."""
    monkeypatch.setenv("FARFIX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    ((folder := cache_folder.__wrapped__()) / "kernel.nbc").write_text("code")
    monkeypatch.setattr(os, "access", lambda *_: False)  # modes do not bind root
    return folder


def test_a_cache_that_cannot_be_written_is_copied_once(locked_cache):
    assert (own := cache_folder.__wrapped__()) != locked_cache
    assert (own / "kernel.nbc").read_text() == "code"
    assert cache_folder.__wrapped__() == own


def test_no_code_is_loaded_from_a_folder_that_others_can_write(locked_cache, tmp_path):
    (shared := tmp_path / f"farfix-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    assert shared not in cache_folder.__wrapped__().parents
