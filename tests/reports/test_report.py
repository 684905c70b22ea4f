import base64
import io
import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from PIL import Image, ImageColor
from staged_runs import LOOP, PAIR, coming_and_going, edited, short
from support import by_time, controller, run

import lanefree
from lanefree.reports import charts, html, replay, style
from lanefree.reports.html import page_data

FAULTS = {"sensing.delay": 0.5, "sensing.loss": 0.4}
HOSTILE = '</script><img src="x.png"><!-- {{script}} $1 &amp;'


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    return lanefree.open_run(run("straight", FAULTS, out=tmp_path_factory.mktemp("crash")).folder)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no chromium on PATH")
    with api.sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report, which must make no request and log nothing."""
    page, trouble, path = browser.new_page(viewport={"width": 1366, "height": 650}), [], tmp_path / "report.html"
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def opened(result):
        page.goto(result.report(path).as_uri())
        return page

    yield opened
    page.close()
    assert not trouble


def picture(page, selector="#scene"):
    return page.eval_on_selector(selector, "canvas => canvas.toDataURL()")


def has_colour(page, selector, colour):
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture(page, selector).split(",")[1]))))
    return (pixels[..., :3] == ImageColor.getrgb(colour)).all(axis=2).any()


def tables(page):
    """The rows that the page shows for every vehicle in every frame that has beliefs."""
    return page.evaluate("""() => Array.from({ length: film.beliefs.frames }, (_, frame) => {
        const vehicles = vehiclesAt(state.frame = frame);
        return [...vehicles.values()].map((own) => {
            writeKnowledge(own, vehicles, knowledgeOf(own, vehicles));
            return [...$("tracks").rows].map((row) => [...row.cells].map((cell) => cell.textContent));
        });
    })""")


def test_every_control_changes_the_picture(show, crash):
    page = show(crash)
    assert page.inner_text("h1").startswith("UNSAFE")
    for control in ("#forward", "#back", "#safety", "#sensing", "#zoom-in", "#zoom-out", "#scrub", "#go-violation"):
        before = picture(page)
        page.click(control)
        assert picture(page) != before, control
    page.click("#chart-speed canvas", position={"x": 54, "y": 50})
    assert page.inner_text("#clock") == "t = 0 s"
    chart = picture(page, "#chart-energy canvas")
    page.select_option("#speed", "0.1")
    page.click("#play")
    page.click("#play:text('Pause')")
    assert page.inner_text("#play") == "Play"
    page.select_option("#speed", "10")
    page.click("#play")
    page.wait_for_selector(f"#clock:text-is('t = {round(crash.summary['time'], 6)} s')")
    assert page.inner_text("#play") == "Play" and picture(page, "#chart-energy canvas") != chart


def test_a_violation_is_one_click_away_and_its_cause_one_more(show, crash):
    page, violation = show(crash), crash.summary["violation"]
    first, second = violation["vehicles"]
    page.click("#go-violation")
    assert float(page.inner_text("#clock").split()[2]) == pytest.approx(violation["time"], abs=1e-6)
    x, y = page.evaluate("id => toPixels(drawn.get(id).at)", first)
    page.click("#scene", position={"x": x, "y": y})
    assert page.input_value("#vehicle") == str(first)
    assert page.inner_text("#clock") == f"t = {crash.beliefs['time'].max():.6g} s"
    assert page.inner_text("#tracks tr").split()[:2] == [str(second), "stale"]
    page.click("#forward")
    assert "No observation" in page.inner_text("#message") and not page.is_visible("#tracks")


@pytest.mark.parametrize(
    ("name", "faults", "kinds"),
    [
        ("straight", FAULTS, {"fresh", "stale", "missing", "ghost"}),
        ("ring-ncc", {"sensing.delay": 0.2, "sensing.loss": 0.6}, {"fresh", "stale", "missing", "ghost"}),
        ("ring-ncc", {}, {"fresh"}),
    ],
)
def test_a_vehicles_view_matches_the_tables(show, name, faults, kinds):
    scenario = lanefree.load(name, {"duration": 4, **faults})
    result, seen = lanefree.run(scenario, "local"), set()
    weight, radius = scenario["vehicles.lateral_weight"], scenario["sensing.radius"]
    held = {(round(row.time * 10), row.vehicle, row.neighbour): row for row in result.beliefs.itertuples()}
    xs, ys = (result.trajectory[column].to_numpy().reshape(-1, 10) for column in "xy")
    for frame, views in enumerate(tables(show(result))):
        x, y = xs[frame], ys[frame]
        across = y if name == "straight" else np.hypot(x, y)
        for own, rows in enumerate(views):
            d = np.sqrt((x - x[own]) ** 2 + (y - y[own]) ** 2 + (weight - 1) * (across - across[own]) ** 2)
            expected = {i for i in range(10) if (frame, own, i) in held or (i != own and d[i] <= radius)}
            assert {int(row[0]) for row in rows} == expected
            for other, kind, age, _, true_d, error in rows:
                i, track = int(other), held.get((frame, own, int(other)))
                seen.add(kind)
                assert float(true_d) == pytest.approx(d[i], abs=0.006)
                if not track:
                    assert kind == "missing"
                    continue
                assert kind == ("ghost" if d[i] > radius else "stale" if track.age > 1e-9 else "fresh")
                assert float(age) == pytest.approx(track.age, abs=1e-4)
                assert float(error) == pytest.approx(np.hypot(track.x - x[i], track.y - y[i]), abs=0.01)
    assert seen == kinds


@pytest.mark.parametrize("name", ["ring-trucks", "circuit", "s-bend", "far"])
def test_vehicles_are_drawn_where_they_were(show, tmp_path, name):
    changes = {"duration": 15 if name == "s-bend" else 3, "output.every": 10}
    if name == "far":
        (tmp_path / "far.csv").write_text("x,y,heading,speed\n10000000.3,1,0,30\n10000012.7,-2,0,29\n")
        name, changes["vehicles.file"] = "straight", str(tmp_path / "far.csv")
    result = run(name, changes)
    page = show(result)
    drawn = page.evaluate("[...times].flatMap((_, i) => [...vehiclesAt(i).values()].map(v => [...v.at, v.heading]))")
    error = np.array(drawn) - result.trajectory[["x", "y", "heading"]].to_numpy()
    assert np.abs(error[:, :2]).max() < 0.005 and np.abs(np.exp(1j * error[:, 2]) - 1).max() < 0.002


def test_outlines_are_level_sets_of_the_rings_distance(show):
    page = show(run("ring-ncc", {"duration": 0.1}))
    for outline, level in ("sensingOutline(vehicle, 5.11)", 20), ("roomOutline(vehicle, vehicle)", 6):
        x, y = np.array(page.evaluate(f"vehicle => {outline}", {"along": 3, "across": 30, "type": 0})).T
        r = np.hypot(x, y)
        d = np.sqrt(5.11 * (r - 30) ** 2 + 60 * r * (1 - np.cos(np.arctan2(y, x) - 3)))
        assert d == pytest.approx(level, abs=0.005)


def test_a_thinned_replay_keeps_the_violation_its_surroundings_and_the_peaks(show, monkeypatch):
    monkeypatch.setattr(replay, "FRAMES", 24)
    result = run("highway", {"vehicles.count": 600, "sensing.delay": 1.0, "sensing.loss": 0.6})
    data, rows, violation = page_data(result), result.trajectory, result.summary["violation"]
    frames = data["frames"]
    assert len(frames["times"]) <= 25 < rows["time"].nunique() and frames["times"][-1] == pytest.approx(
        violation["time"]
    )
    for time, ids, reach in zip(frames["times"], frames["id"], frames["reach"], strict=True):
        x = rows["x"][rows["time"] == time].to_numpy()
        assert set(ids) == {*np.flatnonzero(np.abs(x - x[violation["vehicles"][0]]) < reach), *violation["vehicles"]}
    assert data["charts"][1]["band"].min() == rows["acceleration"].min()
    page = show(result)
    assert "200 of 600 vehicles" in page.inner_text("#notes") and "recorded times" in page.inner_text("#notes")
    page.fill("#vehicle", str(violation["vehicles"][0]))
    assert "output.beliefs was off" in page.inner_text("#message")
    page.fill("#vehicle", "600")
    assert "not in the replay" in page.inner_text("#message")


def test_thinned_frames_keep_their_own_beliefs(monkeypatch):
    monkeypatch.setattr(replay, "FRAMES", 24)
    monkeypatch.setattr(replay, "VEHICLES", 8)
    result = run("highway", {"vehicles.count": 30, "duration": 9, "sensing.loss": 0.3})
    frames, table = page_data(result)["frames"], result.beliefs
    starts, time = frames["beliefs"]["starts"], table["time"].to_numpy()
    for slot, (frame, column) in enumerate(np.ndindex(frames["id"].shape)):
        rows = table[np.isclose(time, frames["times"][frame]) & (table["vehicle"] == frames["id"][frame, column])]
        assert list(frames["beliefs"]["neighbour"][starts[slot] : starts[slot + 1]]) == list(rows["neighbour"])
    assert starts[-1] > 200


def test_beliefs_that_an_unfinished_run_lacks_are_not_shown_as_missing(show, crash, tmp_path):
    folder = shutil.copytree(crash.folder, tmp_path / "run")
    within_a_frame = int((crash.beliefs["time"] < 0.45).sum()) + 3
    for name, rows in (("beliefs", within_a_frame), ("trajectory", 125), ("history", 3)):
        pq.write_table(pq.read_table(folder / f"{name}.parquet")[:rows], folder / f"{name}.parquet")
    killed = {"status": "failed", "finished": False, "violation": None, "error": HOSTILE}
    (folder / "summary.json").write_text(json.dumps(crash.summary | killed))
    page = show(lanefree.open_run(folder))
    assert len(tables(page)) == 5 and "ends at t = 1.1 s" in page.inner_text("#notes")
    assert page.text_content("h1").endswith(HOSTILE)


def test_users_words_stay_text(show, tmp_path):
    path = tmp_path / "<b>{{data}}.toml"
    path.write_text(f"description = '{HOSTILE}'\n[road]\nkind = 'straight'\n[vehicles.types.'<i>car']\nshare = 1.0\n")
    page = show(run(path, {"duration": 0.2}))
    page.fill("#vehicle", "0")
    assert (page.text_content("#name"), page.text_content("#description")) == ("<b>{{data}}", HOSTILE)
    assert page.inner_text("#own").startswith("<i>car") and page.locator("img, i").count() == 0


@pytest.mark.parametrize("changes", [{"output.every": 0}, {"vehicles.count": 1}])
def test_a_sparse_run_fits_a_narrow_window(show, changes):
    page = show(run("ring-ncc", {"duration": 2, **changes}))
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.locator("figure").count() == 5 and page.is_visible("#scene") == ("vehicles.count" in changes)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_where_the_report_goes(crash, tmp_path):
    assert crash.report() == crash.folder / "report.html"
    with pytest.raises(lanefree.InputError, match="no folder"):
        run("straight", {"duration": 0.1}).report()
    with pytest.raises(lanefree.InputError, match="no folder"):
        crash.report(tmp_path / "absent" / "report.html")
    with pytest.raises(lanefree.InputError, match=r"\.html"):
        crash.report(crash.folder / "summary.json")


def test_the_replay_of_a_loop_is_right_across_its_seam(show):
    result = run("straight", LOOP, {"sensing.delay": 0.2})
    page, held = show(result), result.beliefs.set_index(["time", "vehicle", "neighbour"])
    x, y = np.moveaxis(by_time(result, "x", "y"), 2, 0)
    assert (np.diff(x, axis=0) < -100).sum() == 2
    for frame, views in enumerate(tables(page)):
        ((other, _, _, _, true_d, error),) = views[0]
        track, ahead = held.loc[frame / 10, 0, 1], (x[frame, 1] - x[frame, 0]) % 200
        assert other == "1" and float(true_d) == pytest.approx(np.hypot(ahead, 5.11**0.5 * np.ptp(y[frame])), abs=0.02)
        assert float(error) == pytest.approx(np.hypot(short(track.x - x[frame, 1]), track.y - y[frame, 1]), abs=0.01)
        first, second = page.evaluate("k => (show(k), [0, 1].map(id => toPixels(drawn.get(id).at)[0] / zoom()))", frame)
        assert second - first == pytest.approx(ahead, abs=0.01)


def test_the_replay_marks_events_stops_and_shields(show):
    braking = {"events": [{"start": 0.5, "end": 4.5, "vehicles": [-1], "acceleration": -8}], "road.standstill": True}
    result = run("straight", LOOP, braking, {"vehicles.file": PAIR[1:], "duration": 5})
    page, times = show(result), result.trajectory["time"]
    marks = page.evaluate("[...times].map((_, k) => (show(k), [!!eventOf(drawn.get(0)), isStopped(drawn.get(0))]))")
    assert marks == np.column_stack([times.between(0.5, 4.5, "left"), result.trajectory["speed"] < 0.1]).tolist()
    page.click("#go-event-0")
    assert page.inner_text("#clock") == "t = 0.5 s" and "brakes at 8 m/s²" in page.inner_text("#own")
    assert has_colour(page, "#scene", style.EVENT) and has_colour(page, "#chart-time-space canvas", style.EVENT)
    page.evaluate("show(44)")
    assert "is held at rest" in page.inner_text("#own")
    assert "stopped" in page.inner_text("#own") and not has_colour(page, "#scene", style.SHIELD)

    page = show(edited(run("straight", LOOP), interventions=[(0.3, 0, 1), (0.4, 1, -1)]))
    page.click("#go-shield")
    assert page.inner_text("#clock") == "t = 0.3 s" and "steps in for vehicle 1;" in page.inner_text("#own")
    assert has_colour(page, "#scene", style.SHIELD) and not page.is_visible("#commands")
    page.click("#forward")
    assert "shield" not in page.inner_text("#own")


def test_the_replay_follows_vehicles_that_come_and_go(show):
    result = coming_and_going()
    page = show(result)
    drawn = page.evaluate("[...times].flatMap((_, k) => (show(k), [...drawn.values()].map(v => [v.id, ...v.at])))")
    assert np.abs(drawn - result.trajectory[["vehicle", "x", "y"]].to_numpy()).max() < 0.005


def test_the_view_of_a_vehicle_marks_as_hidden_just_those_whom_the_world_hid(show):
    keys = {"sensing.occlusion": True, "sensing.field_of_view": 4.0, "sensing.radius": 90, "vehicles.count": 20}
    result = run("straight", keys, {"duration": 0.1})
    page = show(result)
    kinds = page.evaluate(
        "(all => [...all.values()].flatMap(own => knowledgeOf(own, all).map(row => row.kind)))(vehiclesAt(0))"
    )
    assert set(kinds) == {"fresh", "hidden"} and kinds.count("hidden") == result.summary["detections"]["hidden"]


@pytest.fixture(scope="module")
def traffic():
    return coming_and_going()


def point_at(page, key, time, value):
    """Moves the pointer to a point of a chart, and returns what it is told."""
    x, y = page.evaluate(
        "([key, t, v]) => (c => [c.x(t), c.y(v)])(charts.find(c => c.data.key === key))", [key, time, value]
    )
    page.hover(f"#chart-{key} canvas", position={"x": x, "y": y})
    return page.inner_text("#tip")


def press(page, *selectors):
    """Clicks without waiting for the page to be still, which takes several frames each time."""
    for selector in selectors:
        page.click(selector, force=True)


def test_interventions_show_both_commands_and_are_visited_by_cause(show):
    result = run("rogues", {"duration": 2, "vehicles.count": 4})
    page, rows = show(result), result.interventions.assign(step=lambda rows: (rows["time"] * 10).round())
    before = rows.groupby("vehicle")[["step", "neighbour"]].shift()
    goes_on = before["step"] == rows["step"] - 1
    stops = rows[~goes_on | (before["neighbour"] != rows["neighbour"])]
    assert goes_on[stops.index].any()

    def visit(row):
        page.dispatch_event("#go-shield", "click")
        assert page.evaluate("[state.frame, state.selected]") == [row.step, row.vehicle]
        shown = [float(cell) for cell in page.locator("#commands td + td").all_inner_texts()]
        commands = row.wanted_acceleration, row.wanted_steering, row.applied_acceleration, row.applied_steering
        assert shown == pytest.approx(commands, rel=1e-3)

    for row in stops.itertuples():
        visit(row)
    vehicle = stops["vehicle"].mode()[0]
    page.fill("#vehicle", str(vehicle))
    page.evaluate("show(0)")
    for row in stops[(stops["vehicle"] == vehicle) & (stops["step"] > 0)].itertuples():
        visit(row)
    assert "violet bar" in page.inner_text("#notes") and "removed" not in page.inner_text("#marks")


def test_the_keys_work_wherever_the_focus_is(show, crash):
    page = show(crash)
    page.select_option("#speed", "0.1")
    for control in ("#forward", "#zoom-in", "#safety", "#vehicle"):
        press(page, control)
        for expected in ("Pause", "Play"):
            page.keyboard.press("Space")
            assert page.inner_text("#play") == expected, control
    assert not page.is_checked("#safety")
    page.keyboard.type("3.5")
    assert page.input_value("#vehicle") == "3.5" and "whole number" in page.inner_text("#message")
    page.fill("#vehicle", "3")
    page.keyboard.press("Escape")
    assert page.evaluate("state.selected") is None and page.input_value("#vehicle") == ""
    press(page, "#reset")
    width, frame = page.evaluate("[camera.width, state.frame]")
    for key in ("+", "+", "-", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    assert page.evaluate("[camera.width, state.frame]") == pytest.approx([width / 1.5, frame + 1])


def test_zooming_keeps_the_road_or_the_pointers_place_in_view(show):
    page = show(run("ring-ncc", {"duration": 0.2}))
    press(page, *["#zoom-in"] * 5)
    assert 20 < page.evaluate("Math.hypot(camera.x, camera.y)") < 60
    page.hover("#scene", position={"x": 200, "y": 100})
    place = page.evaluate("pointed()")
    page.keyboard.down("Control")
    width = page.evaluate("camera.width")
    page.mouse.wheel(0, -30)
    page.keyboard.up("Control")
    page.locator("#scene").evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    assert page.evaluate("camera.width") < width and page.evaluate("pointed()") == pytest.approx(place)
    width = page.evaluate("camera.width")
    page.fill("#vehicle", "3")
    assert page.evaluate("camera.width") == width and page.is_checked("#follow")


def test_the_pointer_reads_detectors_and_thinned_charts_beside_the_scene(show, traffic, monkeypatch):
    monkeypatch.setattr(html, "_MOST_POINTS", 20)
    page, (counted,) = show(traffic), traffic.detectors.itertuples()
    words = f"count {counted.count:g}, flow {counted.flow:.0f} an hour, mean speed {counted.mean_speed:.1f} m/s"
    assert page.evaluate("$('chart-time-space').getBoundingClientRect().bottom") <= 650
    x, y = page.evaluate("toPixels(toPlane(20, 0))")
    page.hover("#scene", position={"x": x, "y": y})
    assert words in page.inner_text("#tip") and words in point_at(page, "flow", 2, 0)
    assert page.evaluate("scene.getBoundingClientRect().top") >= 0
    when, values, *_ = point_at(page, "speed", 2, 30).splitlines()
    speeds = traffic.trajectory.set_index("time")["speed"]
    speeds = speeds[float(when.split()[1]) - 1e-6 : float(when.split()[4]) + 1e-6]
    assert [float(word) for word in values.split()[2::2]] == pytest.approx([speeds.min(), speeds.max()], abs=0.006)
    assert all(page.locator("#charts output").all_inner_texts())


def test_joined_intervals_keep_the_count_the_flow_and_the_mean_speed(traffic, monkeypatch):
    rows = {"along": 20.0, "start": [0.0, 2, 4], "end": [2.0, 4, 5], "count": [1.0, 3, 0]}
    rows |= {"flow": [1800.0, 5400, 0], "mean_speed": [10.0, 30, 99]}
    monkeypatch.setattr(charts, "_COUNTS", 1)
    counts = charts.detector_counts(edited(traffic, detectors=rows))
    assert [counts[name].item() for name in ("count", "flow", "speed")] == [4, 4 * 3600 / 5, 25]


def test_a_chosen_vehicle_is_followed_smoothly_and_waited_for(show, traffic):
    page, first = show(traffic), traffic.vehicles.iloc[0]
    own = traffic.trajectory.query("vehicle == 0")
    page.fill("#vehicle", "0")
    between = "t => (seek(t), Object.assign(state, { playing: true, time: t + 0.05 }), render(), camera.x)"
    assert page.evaluate(between, own["time"].iloc[2]) == pytest.approx(own["x"].iloc[2:4].mean(), abs=0.01)
    page.evaluate("seek(3)")
    assert f"left at t = {round(first['left'], 3):g} s" in page.inner_text("#journey")
    assert page.evaluate("camera.x") == pytest.approx(own["x"].iloc[-1], abs=0.01)
    point_at(page, "time-space", 2, 10)
    page.mouse.down()
    page.mouse.up()
    assert page.inner_text("#clock") == "t = 2 s" and page.evaluate("camera.x") == pytest.approx(10, abs=0.5)


def test_labels_at_one_place_do_not_overprint(show, crash):
    bases = show(crash).evaluate("""() => {
        for (const text of ["a", "b", "c"]) label(text, [100, 100], "black", "center", RANK.track, 13);
        return writeLabels().map(({ base }) => base);
    }""")
    assert len(bases) == 3 and np.diff(bases).min() >= 11


def test_overrides_are_shown_and_only_what_is_drawn_is_explained(show):
    result = run("straight", {"duration": 0.2, "on_violation": "remove", "controller.shield": False})
    page, texts = show(result), " ".join(text.get_text() for text in result.plot().texts)
    assert "controller.shield=false" in page.inner_text("#overrides") and "controller.shield=false" in texts
    assert "cross" not in page.text_content("#notes") + texts and not page.text_content("#marks")


def test_each_type_has_its_own_radius_and_sight(show):
    types = {"car": {}, "human": {"sensing": {"radius": 60, "field_of_view": 2}}}
    page = show(run("straight", {"duration": 1, "vehicles.types": types}))
    rows = page.evaluate("""() => {
        const vehicles = vehiclesAt(0);
        return [...vehicles.values()].flatMap((own) =>
            knowledgeOf(own, vehicles).map((row) => [own.type, row.kind, row.distance]));
    }""")
    assert {(kind, state) for kind, state, _ in rows} == {(0, "fresh"), (1, "fresh"), (1, "hidden")}
    assert max(d for kind, _, d in rows if kind == 0) <= 25 < max(d for kind, _, d in rows if kind == 1) <= 60


def test_boxes_have_their_size_and_each_counted_violation_can_be_reached(show):
    start = PAIR.assign(x=[60.0, 79.5], speed=[30.0, 20.0], y=[0.0, 0.5], heading=[0.0, 0.1])
    boxes = {"vehicles.body": "box", "vehicles.types": {"car": {"length": 4.0, "width": 2.0}}}
    start.loc[2] = 85.0, -4.0, 0.0, 10.0
    start.loc[3] = 65.0, -4.0, 0.0, 20.0
    keys = {"vehicles.file": start, "on_violation": "count", "duration": 4}
    result = run("straight", controller("Coast"), LOOP, boxes, keys)
    page, table = show(result), result.violations
    assert "d = L" not in page.inner_text("body") and "Least clearance" in page.inner_text("#charts")
    assert page.evaluate("ofType(run.bodies.outline, { type: 0 })") == [[0, 1], [4, 1], [4, -1], [0, -1]]
    assert len(table) > 1 and not has_colour(page, "#strip", style.UNSAFE)
    for row in [*table.itertuples(), next(table.itertuples())]:
        page.click("#go-next-violation")
        assert page.inner_text("#violation-words").startswith(row.kind)
        assert 0 <= page.evaluate("state.time") - row.time + 1e-6 < 0.101
        assert abs(short(page.evaluate("camera.x") - row.x)) < 5 and page.evaluate(f"isRed({row.vehicle})")
        assert has_colour(page, "#scene", style.UNSAFE) and has_colour(page, "#strip", style.UNSAFE)
    page.fill("#violation-number", str(len(table)))
    assert f"{table['time'].iloc[-1]:.3f} s" in page.inner_text("#violation-words")

    folded = result.plot().axes[0]
    boxes = [
        path.vertices[:4] @ [1, 1j] for each in folded.collections if each.zorder == 3 for path in each.get_paths()
    ]
    assert len(boxes) >= 4 and np.allclose(np.abs(np.diff(boxes)), [4, 2, 4])
