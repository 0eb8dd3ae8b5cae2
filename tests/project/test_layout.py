"""The rules of docs/development.md that import-linter cannot hold."""

import ast

import pytest

from farfix.core.compiled import KERNEL_PACKAGES
from support import ROOT

# The attributes that hold a stage's value, by the stage's place in the order of work.
STAGES = {
    **dict.fromkeys(["submission"], 0),
    **dict.fromkeys(["arc", "observations"], 1),
    **dict.fromkeys(["model", "forces", "measurements"], 2),
    **dict.fromkeys(["iteration", "reference"], 3),
    **dict.fromkeys(["fit", "linearisation", "solution"], 4),
    **dict.fromkeys(["orbit", "result"], 5),
}


def chains_through_a_stage(source):
    """Yield each chain that goes from one stage's value, through an earlier one's, to what is inside that."""
    for node in ast.walk(ast.parse(source)):
        names, inner = [], node
        while isinstance(inner, ast.Attribute):
            names, inner = [inner.attr, *names], inner.value
        names = [inner.id, *names] if isinstance(inner, ast.Name) else names
        stages = [STAGES[name] for each in names[:-2] if (name := each.lstrip("_")) in STAGES]
        if stages and min(stages) < stages[0]:
            yield ".".join(names)


@pytest.mark.parametrize(
    ("source", "is_refused"),
    [
        ("fit.iteration.model.forces.parts", True),
        ("self._result.solution.mission.arc", True),
        ("model.forces.parts", False),
    ],
)
def test_the_search_for_chains_finds_them(source, is_refused):
    assert bool(list(chains_through_a_stage(source))) == is_refused


def test_no_chain_of_attributes_reaches_through_one_stage_into_an_earlier_one():
    paths = [*(ROOT / "shared").rglob("*.py"), *(ROOT / "services").rglob("*.py")]
    assert [f"{path.name}: {each}" for path in paths for each in chains_through_a_stage(path.read_text())] == []


def test_the_unit_tests_mirror_the_packages():
    folders = {path.relative_to(ROOT / "tests" / "unit").parts[0] for path in (ROOT / "tests" / "unit").rglob("*.py")}
    assert folders <= {path.parent.name for path in (ROOT / "shared" / "farfix").glob("*/__init__.py")}


def test_every_kernel_is_in_a_package_whose_changes_renew_the_machine_code():
    library = ROOT / "shared" / "farfix"
    holding = {
        path.relative_to(library).parts[0] for path in library.rglob("*.py") if b"kernel\ndef " in path.read_bytes()
    }
    assert "dynamics" in holding and holding <= set(KERNEL_PACKAGES)
