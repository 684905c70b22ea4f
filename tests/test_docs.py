"""The manual: its examples run and print what it shows, its links lead somewhere, and no name is left out.

A page's blocks run in order in one folder. One that starts with `# name.ext` is a file. A `text` block holds lines
that the `sh` block before it prints. `console` blocks need other machines or minutes, and other tests cover them.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from support import ROOT, cli, run

import lanefree
from lanefree.protocol import messages, tables
from lanefree.results.folder import TABLES
from lanefree.scenarios.keys import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def printed_by(line, output_is_shown):
    words = shlex.split(line, comments=True)
    assert words[0] == "lanefree", f"put this in a console block: {line}"
    # The engines give the same bits, and starting Ray for each line would take minutes.
    if words[1] in ("run", "sweep", "margin") and "--engine" not in words:
        words += ["--engine", "local"]
    if "--seeds" in words and not output_is_shown:
        words[words.index("--seeds") + 1] = "1"
    code, out, err = cli(*words[1:])
    assert code == (3 if "# exits 3" in line else 0), f"{line}\n{out}{err}"
    return out.splitlines()


@each_page
def test_the_examples_run_and_print_what_is_shown(page):
    shutil.copytree(ROOT / "examples", "examples")
    blocks, names, printed = BLOCK.findall(page.read_text()), {"__name__": "__main__"}, []
    for (language, text), (following, _) in zip(blocks, [*blocks[1:], ("", "")], strict=False):
        if file := re.match(r"# (\w+\.(?:py|toml|csv))\n", text):
            Path(file[1]).write_text(text[file.end() :])
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            lines = text.replace("\\\n", "").splitlines()
            printed = [row for line in lines for row in printed_by(line, following == "text")]
        elif language == "text":
            assert not [line for line in text.splitlines() if line not in printed], "\n".join(printed)
        else:
            assert language == "console"


@each_page
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", target.read_text()), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def unmentioned(names, *pages):
    text = "".join((ROOT / "docs" / "reference" / f"{page}.md").read_text() for page in pages)
    return [name for name in names if not re.search(rf"`[\w.]*\b{re.escape(name)}[`(]", text)]


def keys_of(table, above=""):
    """Every key of the schema. Those of a list's items stand alone, and a type's tables repeat the scenario's."""
    for name, field in table.model_fields.items():
        if name in ("types", "pairs"):
            inner = schema.VehicleType if name == "types" else schema.TypePair
            yield from (f"{above}{name}.{'NAME.' * (1 + (name == 'pairs'))}{key}" for key in inner.model_fields)
        elif name in ("events", "inflows", "trace"):
            inner = {"events": schema.Event, "inflows": schema.Inflow, "trace": schema.Trace}[name]
            yield from [above + name, *keys_of(inner, f"{above}{name}." * (name == "trace"))]
        elif hasattr(field.annotation, "model_fields"):
            yield from keys_of(field.annotation, f"{name}.")
        else:
            yield above + name


@pytest.mark.parametrize("name", ["straight", "ring-ncc", "circuit"])
def test_every_key_is_in_the_one_reference(name):
    keys = list(keys_of(type(lanefree.load(name).settings)))
    assert len(keys) > 100
    assert not unmentioned(keys, "scenarios")


def test_every_name_and_field_is_in_the_manual():
    result = run("on-ramp", {"duration": 1})
    inner = [key for part in ("detections", "commands", "energy", "traffic", "shield") for key in result.summary[part]]
    columns = [column for table in TABLES for column in getattr(result, table)]
    assert not unmentioned([*result.summary, *inner, *columns], "results")
    fields = [field for kind in messages.Message.__args__ for field in kind._fields]
    columns = [*tables.OWN_COLUMNS, *tables.detection_columns(True), *tables.COMMAND_COLUMNS]
    assert not unmentioned(fields + columns, "protocol")
    assert not unmentioned(lanefree.__all__, "api")
    assert all(page.name in PAGES[0].read_text() for page in PAGES[1:])


def test_the_tutorial_shows_the_example_files_as_they_are():
    shown = (ROOT / "docs" / "tutorial.md").read_text()
    assert all(path.read_text() in shown for path in (ROOT / "examples").glob("springs.*"))
