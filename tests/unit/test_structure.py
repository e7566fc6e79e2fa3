"""The released interface, and the borders between folders."""

import ast
import graphlib
import json
import tomllib
from collections import defaultdict
from pathlib import Path

import grimp
import pytest
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

import qiskit_nmrb
from qiskit_nmrb import groups
from tests.interface import interface

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "qiskit_nmrb"
PRIVATE_TO_EXPERIMENTS = {"_add_job_data", "_add_result_data", "_job_futures", "_backend_run"}
PRIVATE_TO_AER = {"_BASIS_GATES", "_default_quantum_errors", "_options_configuration"}


def still_callable(released, current):
    """Return whether every call that fits the released parameters fits the current ones."""
    required = [one[:2] for one in released if one[2] is None]  # these may gain a default
    current = [[*one[:2], None] if one[:2] in required else one for one in current]
    positional = [one for one in released if one[1] == "POSITIONAL_OR_KEYWORD"]
    added = [one for one in current if one not in released]
    return (
        current[: len(positional)] == positional
        and all(one in current for one in released)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_a_changed_signature_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert still_callable([a], [a, b])
    assert still_callable([a], [[*a[:2], "1"]])
    for released, current in [([a, b], [a]), ([a], [b, a]), ([b], [b, a]), ([b], [[*b[:2], "2"]])]:
        assert not still_callable(released, current)


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/released/*.json")), ids=lambda p: p.stem)
def test_the_released_interface_is_kept(path):
    released, current = json.loads(path.read_text()), interface()
    assert sorted(set(released) - set(current)) == []
    assert [name for name, old in released.items() if not still_callable(old, current[name])] == []


def test_saved_classes_keep_their_homes():
    names = ["MemoryNoise", "NonMarkovianRB", "CharacterRB", "ProcessFidelityRB", "QubitSurvey"]
    names += [name for name in qiskit_nmrb.__all__ if name.endswith("Analysis")]
    assert {getattr(qiskit_nmrb, name).__module__ for name in names} == {"qiskit_nmrb"}
    kinds = {
        "Listed": groups.clifford(1),
        "Product": groups.pauli(3),
        "Tableau": groups.clifford(3),
    }
    for kind, group in kinds.items():
        text = json.dumps(group, cls=ExperimentEncoder)
        assert f'"name": "{kind}Group", "module": "qiskit_nmrb.groups"' in text
        assert json.loads(text, cls=ExperimentDecoder) == group


def test_no_files_import_each_other_in_a_circle():
    """Unlike the import rules, this also sees a circle through a folder's own __init__."""
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    late = {line for one in contracts["contracts"] for line in one.get("ignored_imports", [])}
    graph = grimp.build_graph("qiskit_nmrb", cache_dir=None)
    edges = {
        module: [
            other
            for other in graph.find_modules_directly_imported_by(module)
            if f"{module} -> {other}" not in late
        ]
        for module in graph.modules
    }
    assert len([*graphlib.TopologicalSorter(edges).static_order()]) == len(edges)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_own(node):
    return getattr(node.value, "id", None) in ("self", "cls")


@pytest.fixture(scope="module")
def nodes():
    trees = {
        path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8"))
        for path in PACKAGE.rglob("*.py")
    }
    return [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]


def test_no_folder_uses_the_underscore_names_of_another(nodes):
    homes, uses, imports = defaultdict(set), [], []
    for path, node in nodes:
        if isinstance(node, ast.FunctionDef):
            homes[node.name].add(path.parts[0])
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            homes[node.id].add(path.parts[0])
        elif isinstance(node, ast.Attribute) and is_own(node):
            homes[node.attr].add(path.parts[0])
        elif isinstance(node, ast.Attribute) and path.name != "private_parts.py":
            uses.append((path, node.attr))
        elif isinstance(node, ast.keyword) and node.arg:
            uses.append((path, node.arg))
        elif isinstance(node, ast.ImportFrom) and node.level == len(path.parts) > 1:
            _, *inside = (node.module or "").split(".")
            imports += [(path, name) for name in (*inside, *(one.name for one in node.names))]
    foreign = [(path, name) for path, name in uses if homes[name] - {path.parts[0]} == homes[name]]
    of_named_tuples = {"_asdict", "_replace", "_fields"}  # public, despite their underscores
    ours = [(path, name) for path, name in foreign if homes[name] and name not in of_named_tuples]
    assert [(str(path), name) for path, name in ours + imports if is_private(name)] == []


def test_private_parts_of_qiskit_are_used_in_one_file(nodes):
    private = PRIVATE_TO_EXPERIMENTS | PRIVATE_TO_AER
    users = {path.name for path, node in nodes if getattr(node, "attr", "") in private}
    assert users == {"private_parts.py"}
