"""One measurement in a process of its own, so that its peak memory is its own. Prints JSON."""

import json
import resource
import sys
import tempfile
import time
from importlib import import_module
from typing import Any


def highway(
    vehicles: int, duration: float, changes: dict[str, Any], options: dict[str, Any], record: bool
) -> dict[str, float]:
    import lanefree

    def scenario(count: int, seconds: float) -> lanefree.Scenario:
        keys = {"vehicles.count": count, "duration": seconds, "output.every": int(record)}
        return lanefree.load(
            changes.get("scenario", "highway"), keys | {k: v for k, v in changes.items() if k != "scenario"}
        )

    lanefree.run(scenario(min(vehicles, 10_000), 0.2), "local")  # Loads the kernels, those for threads too.
    began = time.perf_counter()
    loaded = scenario(vehicles, duration)
    loading = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as folder:
        summary = lanefree.run(loaded, out=folder if record else None, **options).summary
    if summary["status"] != "ok":
        raise RuntimeError(f"the run ended as {summary['status']}, so its rate would not be comparable")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"rate": summary["timing"]["vehicle_steps_per_second"], "peak": peak, "loading": loading}


def main() -> None:
    kind, arguments = sys.argv[1], json.loads(sys.argv[2])
    # libsumo brings an Arrow library of its own, so a peer is imported only when it is measured.
    measured = highway(*arguments) if kind == "highway" else {"rate": import_module(f"{kind}_peer").rate(*arguments)}
    print(json.dumps(measured))


if __name__ == "__main__":
    main()
