"""Work that is shared among threads, or with a compiling process, gives what one thread gives."""

import threading
import time
from unittest import mock

import pytest
from support import assert_same, run

import lanefree
from lanefree.engines.stepping import compiling
from lanefree.model import compiled
from lanefree.model.caches import alone_in
from lanefree.model.parallel import side_by_side

LOSSY = {"sensing.delay": 0.2, "sensing.loss": 0.3, "sensing.burst": 2, "controller.tracking": "predict"}
CRASHES = {"sensing.delay": 1.5, "on_violation": "remove", "actuation.max_braking": 0.5}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("highway", LOSSY | {"vehicles.count": 200}),
        ("highway", {"controller.viscosity": 3e-3, "road.length": 1500}),
        ("ring-ncc", LOSSY),
        ("straight", CRASHES),
        ("on-ramp", {"vehicles.count": 6, "sensing.loss": 0.2, "duration": 20}),
    ],
)
def test_threads_change_no_bit(name, changes):
    alone = run(name, {"duration": 8}, changes)
    assert changes is not CRASHES or alone.summary["violations"] > 0
    with (
        mock.patch("lanefree.engines.stepping.capacity._VEHICLES_PER_THREAD", 1),
        mock.patch("lanefree.engines.stepping.capacity.usable_cores", lambda: 3),
    ):
        assert_same(run(name, {"duration": 8}, changes), alone)


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_one_thread_is_raised_once_the_others_have_ended(failing):
    ended = []

    def slow():
        time.sleep(0.05)  # longer than a thread stays awake
        ended.append(threading.get_ident())

    tasks = [slow, slow, slow]
    tasks[failing] = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError):
        side_by_side(tasks)
    assert len(set(ended)) == 2
    assert side_by_side([lambda: 1, lambda: 2, lambda: 3]) == [1, 2, 3]


@pytest.mark.parametrize("work", [compiling._make_agent, lambda *_: 1 / 0])
def test_only_the_first_run_after_an_install_starts_a_compiler_and_it_may_fail(work, monkeypatch):
    expected, children, child = run("ring-ncc", {"duration": 1}), [], compiling.Child

    def start(name, _, *arguments):
        children.append(child(name, work, *arguments))
        return children[-1]

    monkeypatch.setattr(compiling, "Child", start)
    monkeypatch.setattr(compiling, "usable_cores", lambda: 2)
    compiled.newly_cached.add("survey")
    for _ in range(2):
        assert_same(lanefree.run(lanefree.load("ring-ncc", {"duration": 1}), "local"), expected)
    assert [each.done for each in children] == [work is compiling._make_agent]
    assert children[0].process.poll() is not None


def test_one_at_a_time_adds_to_the_cache(tmp_path):
    entered = threading.Event()

    def second():
        with alone_in(str(tmp_path)):
            entered.set()

    with alone_in(str(tmp_path)):
        threading.Thread(target=second).start()
        assert not entered.wait(0.1)
    assert entered.wait(10)
