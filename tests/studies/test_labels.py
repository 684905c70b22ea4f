"""Pictures name keys and figures in words, with units, and folders list what made them."""

import json
import platform
import re
import typing
from importlib import metadata
from pathlib import Path

import pytest
from matplotlib.text import Text
from pydantic import BaseModel
from support import run

import lanefree
from lanefree.agents.controllers import human, lines
from lanefree.model.controllers import KINDS
from lanefree.results.versions import environment
from lanefree.scenarios.keys.roads import ROAD_TABLES
from lanefree.scenarios.keys.schema import Settings
from lanefree.studies import quantities
from lanefree.studies.explain import words
from lanefree.studies.explain.search import Case
from lanefree.studies.figures import NUMBERS
from lanefree.studies.labels import Labels

RING = {"road": {"kind": "ring"}}
LINES = {"controller": {"kind": "lines"}, "vehicles": {"types": {"own": {"controller": {"kind": "a.py:B"}}}}}


def keys_below(annotation, key):
    """Every key that the schema allows below one, with an item of each list and an entry of each free table."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        inner = {name: field.annotation for name, field in annotation.model_fields.items()}
    elif origin in (list, dict):
        inner = {"1" if origin is list else "bus": arguments[-1]}
    else:
        return {each for argument in arguments for each in keys_below(argument, key)}
    return {each for name in inner for each in {f"{key}.{name}", *keys_below(inner[name], f"{key}.{name}")}}


def test_every_key_and_figure_has_words(monkeypatch):
    keys = {key[1:] for table in ROAD_TABLES.values() for key in keys_below(Settings[table], "")}
    assert {"events.1.speed.mean", "vehicles.types.bus.sensing.trace.scale", "road.left_edge.1.1"} < keys
    # Marked words show which labels come from the table, and which from a key's own name.
    marked = {key: each._replace(words=f"<{each.words}>") for key, each in quantities.KEYS.items()}
    monkeypatch.setattr("lanefree.studies.labels.KEYS", marked)
    labels = {key: Labels().key(key) for key in keys if not key.endswith(("params.bus", "resources.bus"))}
    assert not [key for key, label in labels.items() if "<" not in label or re.search(r"[._]", label)]
    assert set(quantities.COLUMNS) == set(NUMBERS)
    with_units = [Labels().figure(column) for column in NUMBERS]
    assert len(set(with_units)) == len(NUMBERS) and not any("_" in label for label in with_units)
    assert set(quantities.PARAM_UNITS) == {*lines.PARAMS, *human.PARAMS}
    assert {name for name, kind in KINDS.items() if kind.built_in and kind.params} == quantities.KINDS_WITH_PARAMS


@pytest.mark.parametrize(
    ("unit", "ending"),
    [
        (
            "s",
            r"(delay|jitter|period|duration|timeout|lag|time_gap|start|\.end|warmup|time|_age|since|collision)",
        ),
        ("m", r"(radius|width|(?<!message_)length|clearance|spacing|safety_distance|min_distance|(?<!time)_gap)"),
        ("m/s", r"(speed_limit|speed_noise|speed_range|mean_speed|amplitude)"),
        ("m/s²", r"(acceleration|braking)"),
        ("rad", r"(heading|heading_(limit|noise|spread)|steering|field_of_view)"),
        ("vehicles/h", r"(flow|\.rate|flow_trend)"),
    ],
)
def test_names_of_one_dimension_have_its_unit(unit, ending):
    named = quantities.KEYS | quantities.COLUMNS
    assert {quantity.unit for name, quantity in named.items() if re.search(f"{ending}$", name)} == {unit}


@pytest.mark.parametrize(
    ("key", "scenarios", "varied", "label"),
    [
        ("sensing.delay", [], {}, "sensing delay (s)"),
        ("controller.set_point", [], {}, "set-point (m/s)"),
        ("controller.set_point", [RING], {}, "set-point (rad/s)"),
        ("controller.set_point", [RING, {}], {}, "set-point (m/s; rad/s on a ring)"),
        ("controller.set_point", [], {"road.kind": ["ring"]}, "set-point (rad/s)"),
        ("controller.set_point", [], {"road": ['{"kind" = "ring"}']}, "set-point (m/s; rad/s on a ring)"),
        ("controller.set_point_range.1", [RING], {}, "set-point, greatest (rad/s)"),
        ("vehicles.types.bus.free_band", [], {}, "free band, type bus"),
        ("vehicles.types.bus.free_band", [RING], {}, "free band, type bus (m)"),
        ('vehicles.types."7.5t".actuation.lag', [], {}, "actuator lag, type 7.5t (s)"),
        ("vehicles.pairs.car.bus.safety_distance", [], {}, "safety distance L, car with bus (m)"),
        ("inflows.0.rate", [], {}, "inflow (vehicles/h)"),
        ("events.1.speed.frequency", [], {}, "frequency of the scripted speed, item 1 (Hz)"),
        ("sensing.delay_by_distance.1.0", [], {}, "distance of the further delay, item 1 (m)"),
        ("road.left_edge.2.1", [], {}, "left edge, item 2, across (m)"),
        ("controller.params.time_gap", [LINES], {}, "time gap (s)"),
        ("controller.params.time_gap", [LINES], {"controller.kind": ["lines", "a.py:B"]}, "time gap"),
        ("vehicles.types.bus.controller.params.nudge", [LINES], {}, "nudge, type bus (m/s²)"),
        ("vehicles.types.own.controller.params.nudge", [LINES], {}, "nudge, type own"),
    ],
)
def test_a_unit_follows_the_road_and_the_controller(key, scenarios, varied, label):
    assert Labels(scenarios, varied).key(key) == label


def test_the_pictures_of_a_sweep_show_no_key_and_no_column(monkeypatch):
    shown = {}

    def keep_texts(figure, path):
        shown[path.stem] = {text.get_text().replace("\n", " ") for text in figure.findobj(Text)}

    monkeypatch.setattr("lanefree.reports.style.save", keep_texts)
    vary = {"controller.set_point": [0.1, 0.15], "sensing.delay": [0, 0.1], "controller.tracking": ["hold", "predict"]}
    lanefree.sweep(lanefree.load("ring-ncc", {"duration": 0.3}), vary, 2, "out", plot="final_error", engine="local")
    assert {"set-point (rad/s)", "sensing delay (s)", "tracking: hold"} < shown["safety"]
    assert {"final error from the set-point (rad/s)", "sensing delay: 0.1 s"} < shown["final_error"]
    assert "set-point: 0.1 rad/s, sensing delay: 0 s, tracking: hold" in shown["flow-density"]
    assert not [text for texts in shown.values() for text in texts if re.search(r"_|[a-z]\.[a-z]", text)]


def test_the_title_of_an_explanation_names_its_faults_in_words():
    faults = ["sensing.delay", "sensing.loss"]
    answer = {"verified": None, "sufficient": [], "dispensable": []}
    title = words.title(Case(tuple(faults), None), faults, answer)
    assert title == "It happens with the sensing delay and the share of detections lost."


def listed_in(folder):
    return json.loads(Path(folder, "versions.json").read_text())["environments"]


def install(monkeypatch, record, text=""):
    Path("site", record).mkdir(parents=True)
    Path("site", record, "PKG-INFO").write_text(text)
    monkeypatch.syspath_prepend("site")


def test_a_run_lists_python_and_every_installed_package(monkeypatch):
    expected = {name: metadata.version(name) for name in ("numpy", "numba", "llvmlite", "ray", "tomli-w")}
    install(monkeypatch, "My_Solver-1.2.post1.dist-info")
    install(monkeypatch, "old.egg-info", "Metadata-Version: 1.0\nName: old\nVersion: 0.7\n")
    Path("site/big/vendored/numpy-0.1.dist-info").mkdir(parents=True)
    Path("site/big/__init__.py").touch()
    monkeypatch.syspath_prepend("site/big/vendored")
    for _ in range(2):
        run("straight", {"duration": 0.2}, out="run", overwrite=True)
    (found,) = listed_in("run")
    assert (found["python"], found["lanefree"]) == (platform.python_version(), lanefree.__version__)
    assert (found["packages"]["my-solver"], found["packages"]["old"]) == ("1.2.post1", "0.7")
    assert expected.items() <= found["packages"].items()


def test_a_study_lists_its_workers_and_each_environment_that_went_on_with_it(monkeypatch, no_pictures):
    def sweep():
        lanefree.sweep(lanefree.load("straight", {"duration": 0.2}), None, 3, "out", engine="local")

    worker = environment() | {"python": "3.99.0"}
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("lanefree.studies.trials.environment", lambda: worker)
        sweep()
    first = [environment(), worker]
    assert listed_in("out") == first
    install(monkeypatch, "later-2.0.dist-info")
    sweep()
    assert listed_in("out") == first, "nothing ran, so nothing is added"
    journal = Path("out/runs.jsonl")
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    sweep()
    assert listed_in("out") == [*first, environment()] and environment()["packages"]["later"] == "2.0"
