"""Batch systems' signals, processor limits and read-only installs, without Ray."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import ROOT, python

from lanefree import InputError, load
from lanefree.base.errors import MachineryError
from lanefree.cli import choose_matplotlib_folder
from lanefree.engines.processes import cores
from lanefree.engines.processes.child import Child
from lanefree.engines.ray.cluster import find_cluster
from lanefree.engines.ray.placement import place_actors

BATCH = ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"]


@pytest.mark.parametrize("name", BATCH)
def test_a_repeated_signal_asks_a_command_to_stop_and_does_not_cut_the_saving_short(name):
    source = f"""
        import signal
        from lanefree.engines.processes.interrupts import Interrupts, interrupt_on_signals
        signal.signal(signal.{name}, signal.SIG_DFL)
        interrupt_on_signals()
        with Interrupts() as interrupts:
            signal.raise_signal(signal.{name})
            signal.raise_signal(signal.{name})
        signal.raise_signal(signal.{name})
        print(interrupts.requested)
    """
    with python(source) as command:
        assert command.finish() == (0, "True\n", "")


@pytest.mark.parametrize(("name", "outcome"), [("SIGUSR2", KeyboardInterrupt), ("SIGKILL", MachineryError)])
def test_a_child_that_is_signalled_before_python_has_started_ends_as_it_would_later(name, outcome):
    def wait(link):
        for _ in range(3000):
            link.check()
            time.sleep(0.02)

    with Child("it", wait) as child, pytest.raises(outcome):
        child.process.send_signal(getattr(signal, name))
        child.follow(print, lambda: False)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/step/cpu.max": "max 100000", "job/cpu.max": "250000 100000"}, [2.5]),
        ("0::/not/mounted", {"cpu.max": "50000 100000"}, [0.5]),
        (
            "3:cpuset:/other\n2:cpu,cpuacct:/job",
            {"cpu/job/cpu.cfs_quota_us": "3000", "cpu/job/cpu.cfs_period_us": "1000"}
            | {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"},
            [3],
        ),
    ],
)
def test_a_cgroups_share_limits_the_cores(membership, files, expected, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    found = list(cores.quotas(Path("membership"), Path()))
    assert found == expected
    monkeypatch.setattr(cores, "quotas", lambda *_: found)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert cores.usable_cores() == max(1, int(expected[0]))


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "2000",
                "job/memory.stat": "anon 300\nfile 900\nshmem 100",
            },
            1600,
        ),
        ("0::/job", {"job/memory.max": "2000", "job/memory.high": "1500", "memory.max": "9000"}, 1500),
        ("0::/not/mounted", {"memory.max": "2000", "memory.stat": "anon 2100"}, 0),
        (
            "4:memory:/job/step\n0::/",
            {"memory/job/step/memory.limit_in_bytes": "9223372036854771712", "memory/job/memory.limit_in_bytes": "2000"}
            | {"memory/job/memory.stat": "rss 0\ntotal_cache 900\ntotal_rss 300"},
            1700,
        ),
    ],
)
def test_the_tightest_cgroup_limits_the_memory(membership, files, expected, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(cores, "_ROOT", Path())
    assert cores.free_memory() == expected


def test_ulimit_v_limits_the_memory(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (psutil.Process().memory_info().vms + 10**8, -1))
    assert cores.free_memory() == pytest.approx(1e8, rel=0.1)


@pytest.mark.parametrize(
    ("name", "amount", "actors"),
    [("GPU", 0.6, 2), ("GPU", 0.4, 4), ("GPU", 0.25, 8), ("GPU", 2, 1), ("solver", 0.6, 3)],
)
def test_a_share_of_a_gpu_lies_on_one_device(name, amount, actors):
    scenario = load("straight", {"controller.resources": {name: amount}})
    assert len(place_actors(scenario, 10, [{"Resources": {"GPU": 2, "solver": 2}}], [])) == actors


@pytest.fixture
def read_only(tmp_path):
    """An environment with a home that nobody can write to, root included: a file is in the way."""
    Path("file").touch()
    Path("tmp").mkdir()
    unset = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR"), "")
    return unset | {"HOME": str(tmp_path / "file"), "TMPDIR": str(tmp_path / "tmp")}


def test_a_read_only_install_and_home_compile_once_whatever_home_a_child_process_has(read_only, tmp_path):
    Path("lanefree/base").mkdir(parents=True)
    for name in ("__init__.py", "base/__init__.py", "base/__pycache__"):
        Path("lanefree", name).touch()
    for name in ("jit.py", "caches.py"):
        shutil.copy(ROOT / "base" / name, "lanefree/base")
    Path("lanefree/base/twice.py").write_text(
        "from lanefree.base.jit import kernel\n@kernel\ndef twice(x): return 2 * x\n"
    )
    use = "import os; os.environ.pop('LANEFREE_COMPILING_ANNOUNCED', 0); "
    use += "from lanefree.base.twice import twice; print(twice(2), flush=True)"
    source = f"""
        {use}
        import os
        os.execve({sys.executable!r}, [{sys.executable!r}, "-c", {use!r}], os.environ | {{"HOME": {str(tmp_path)!r}}})
    """
    with python(source, environment=read_only) as command:
        code, out, err = command.finish()
    assert (code, out, err.count("Compiling")) == (0, "4\n4\n", 1)


def test_a_cache_that_others_can_write_to_is_not_used(read_only, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", read_only)
    monkeypatch.setattr("tempfile.tempdir", read_only["TMPDIR"])
    choose_matplotlib_folder()
    folder = Path(read_only.pop("MPLCONFIGDIR"))
    assert folder.is_relative_to(tmp_path / "tmp")
    folder.parent.chmod(0o777)
    choose_matplotlib_folder()
    assert "MPLCONFIGDIR" not in read_only


@pytest.mark.parametrize(("address", "advice"), [("::1:6379", "in brackets"), ("ray://127.0.0.1:10001", "HOST:PORT")])
def test_an_address_of_another_form_is_shown_the_right_one(address, advice):
    with pytest.raises(InputError, match=advice):
        find_cluster(address)
