"""Who may import whom."""

import ast

import pytest
from support import ROOT, python

import lanefree

ALLOWED = {
    "model": set(),
    "protocol": {"model"},
    "scenarios": {"model"},
    "world": {"model", "protocol", "scenarios"},
    "agents": {"model", "protocol"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_nothing_imports_upward_and_agents_and_world_meet_only_in_the_protocol(layer):
    names = [name.split(".") for path in (ROOT / layer).rglob("*.py") for name in imports(path)]
    assert {"".join(name[1:2]) for name in names if name[0] == "lanefree"} == ALLOWED[layer] | {layer}
    # These layers are all that reads a socket.
    assert not {"pickle", "cloudpickle", "marshal", "ray"} & {name[0] for name in names}


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import lanefree.cli", {"numpy", "numba", "ray", "pandas", "pydantic", "zmq"}),
        ("import lanefree.agents.hosting.actor", {"pandas", "pyarrow", "pydantic", "matplotlib", "lanefree.world"}),
        ("import lanefree; lanefree.run(lanefree.load('straight', {'duration': 1}), 'local')", {"ray", "zmq"}),
    ],
)
def test_each_process_loads_only_what_it_uses(statement, absent):
    with python(f"import sys; {statement}; print(*sys.modules)") as command:
        code, out, _ = command.finish()
    assert code == 0 and not absent & set(out.split())


def test_every_public_name_resolves():
    assert all(getattr(lanefree, name).__name__ == name for name in lanefree.__all__)
