"""What both sides of the benchmark share: the clock, and how a case hands its figure to run.py."""

import json
import sys
import time
from collections.abc import Callable

#: A case returns its `figure`, and whatever else shows that both sides did like work.
Measurement = dict[str, float]
#: This variable holds the number of the round, so that a case with two sides can take them in turn.
ROUND = "BENCHMARK_ROUND"


class Stopwatch:
    """Measures the processor time of all this process's threads, and the wall time, of a `with` block."""

    def __enter__(self) -> "Stopwatch":
        self._began = time.process_time(), time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.processor_seconds = time.process_time() - self._began[0]
        self.wall_seconds = time.perf_counter() - self._began[1]


def measure_named_case(*cases: Callable[[], Measurement]) -> None:
    """Run the case that the command line names, and print its measurement as JSON."""
    by_name = {case.__name__: case for case in cases}
    print(json.dumps(by_name[sys.argv[1]]()))
