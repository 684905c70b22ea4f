"""Who may import whom."""

import ast
import graphlib

import pytest
from support import ROOT, python

import lanefree

ALLOWED = {
    "base": set(),
    "usercode": {"base"},
    "model": {"base", "usercode"},
    "protocol": {"base"},
    "scenarios": {"base", "usercode", "model"},
    "world": {"base", "model", "protocol", "scenarios"},
    "agents": {"base", "usercode", "model", "protocol"},
}
AS_A_USERS = [ROOT / "agents" / "controllers" / name for name in ("lines.py", "human.py")]
FOLDERS = {
    "lanefree/" * (top != "lanefree") + str(path.parent.relative_to(ROOT)): path.parent
    for top in ("lanefree", *ALLOWED)
    for path in (ROOT / top).rglob("*.py")
    if not path.parent.is_symlink()
}


def sources(layer):
    # The bundled scenarios' controllers are written as a user's are, and so are two built-in ones.
    paths = (ROOT / layer).rglob("*.py")
    return [path for path in paths if path.parent.name != "bundled" and path not in AS_A_USERS]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_nothing_imports_upward_and_agents_and_world_meet_only_in_the_protocol(layer):
    names = [name.split(".") for path in sources(layer) for name in imports(path)]
    assert {"".join(name[1:2]) for name in names if name[0] == "lanefree"} == ALLOWED[layer] | {layer}
    # These layers are all that reads a socket.
    assert not {"pickle", "cloudpickle", "marshal", "ray"} & {name[0] for name in names}


def folder_of(name):
    parts = name.split(".")
    return next(folder for n in range(len(parts), 0, -1) if (folder := "/".join(parts[:n])) in FOLDERS)


def test_no_two_folders_import_each_other_however_indirectly():
    # The package's own __init__.py is the index of public names, and loads none of them until it is asked.
    uses = {
        name: {
            folder_of(each) for path in folder.glob("*.py") for each in imports(path) if each.startswith("lanefree.")
        }
        - {name, "lanefree"}
        for name, folder in FOLDERS.items()
    }
    assert "lanefree/model/roads" in uses["lanefree/world/safety"]
    graphlib.TopologicalSorter(uses).prepare()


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
