"""Writes the bundled trace. It is synthetic: no network was measured."""

from pathlib import Path

import numpy as np

random = np.random.default_rng(0)
times = np.arange(600) * 100  # ms
delays = 10 + random.lognormal(np.log(12), 0.5, len(times))
# In a stall the messages queue, and arrive together at its end.
for start, end in ((17_000, 17_400), (41_000, 42_200)):
    delays += np.where((start <= times) & (times < end), end - times, 0)
lost = random.random(len(times)) < 0.01
rows = [f"{time},{'lost' if gone else round(delay)}" for time, delay, gone in zip(times, delays, lost, strict=True)]
lines = ["# Synthetic: no network was measured. benchmarks/synthetic_trace.py wrote it.", "time (ms),delay (ms)", *rows]
(Path(__file__).parent.parent / "scenarios/bundled/synthetic-trace.csv").write_text("\n".join(lines) + "\n")
