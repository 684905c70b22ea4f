"""Watches a sweep on a private Ray from outside: how fast its rows come, and which processes take the time."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from lanefree.engines.processes.cores import usable_cores

RUNS_PER_WORKER = 2000
#: The workers have loaded their kernels once this share of the rows is there, and none idles before the second.
STEADY = 0.25, 0.75


class Reading(NamedTuple):
    """A count of rows, the wall time, and the processor time of the command, of Ray's driver and of the workers."""

    rows: float
    wall: float
    command: float
    driver: float
    workers: float


def processor_seconds(*processes: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def read(command: psutil.Process, rows: int) -> Reading:
    (driver,) = command.children()
    # Ray gives its workers such titles.
    workers = [each for each in driver.children(recursive=True) if "".join(each.cmdline()).startswith("ray::")]
    seconds = processor_seconds(command), processor_seconds(driver), processor_seconds(*workers)
    return Reading(rows, time.perf_counter(), *seconds)


def watched_sweep(workers: int) -> Reading:
    """Return what the steady part of a sweep adds to each reading."""
    runs = RUNS_PER_WORKER * workers
    # Each task claims so many processors that only this many run at once. It still uses one.
    if (claim := usable_cores() // workers) < 1:
        sys.exit(f"This case needs {workers} cores.")
    keys = ["sensing.delay=0.1", "sensing.loss=0.1", f"controller.resources.CPU={claim}"]
    arguments = [sys.executable, "-m", "lanefree", "sweep", "emergency-stop", *(f"--set={key}" for key in keys)]
    with tempfile.TemporaryDirectory() as folder:
        command = subprocess.Popen([*arguments, f"--seeds={runs}", f"--out={folder}"], stdout=subprocess.DEVNULL)
        journal = Path(folder, "runs.jsonl")
        while not journal.exists() and command.poll() is None:
            time.sleep(0.1)
        readings, rows = [], 0
        with journal.open("rb") as lines:
            for share in STEADY:
                # Rows come in bursts, so a reading waits for the end of one.
                while (new := lines.read().count(b"\n")) or rows < share * runs:
                    rows += new
                    if command.poll() is not None:
                        raise RuntimeError("The sweep ended before it was measured.")
                    time.sleep(0.02)
                readings.append(read(psutil.Process(command.pid), rows))
        if command.wait():
            raise RuntimeError("The sweep failed.")
    return Reading(*(last - first for first, last in zip(*readings, strict=True)))
