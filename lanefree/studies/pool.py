"""Calls a function on many inputs: one after the other, or as Ray tasks."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import cloudpickle

from lanefree.agents.hosting.surroundings import Surroundings
from lanefree.base.errors import MachineryError
from lanefree.engines.processes.child import Link
from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.ray import printing
from lanefree.engines.ray.cluster import find_cluster, on_ray
from lanefree.engines.ray.placement import DEVICES, Needs, options, refuse_unmet

#: Is given the interrupts of its process and an input.
Task = Callable[[Interrupts, Any], Any]
#: Yields each input's index with its result, as they finish. A MachineryError stands for a process that died.
Map = Callable[[Sequence[Any]], Iterator[tuple[int, Any]]]
#: Decides what to run, given a `Map` and a function that sends events to the caller.
Plan = Callable[[Map, Callable[[Any], None]], Any]
#: Says which inputs go into one task, given them all and the number of workers.
Grouping = Callable[[Sequence[Any], int], Iterable[list[int]]]
#: Tasks that wait are what makes a cluster grow, so some are asked for however small it is.
_FEWEST_TASKS = 16


def carry_out(
    plan: Plan,
    task: Task,
    engine: str,
    address: str | None,
    on_event: Callable[[Any], None],
    needs: Callable[[Any], Needs] = lambda _: {},
    grouping: Grouping | None = None,
) -> Any:
    """What the plan returns. Ctrl-C raises KeyboardInterrupt, but never inside `on_event`.

    With a `grouping`, the task is given a list of inputs, and returns a list of their results.
    """
    with Interrupts() as interrupts:
        if engine == "ray":
            return on_ray(find_cluster(address), _with_tasks, (plan, task, needs, grouping), interrupts, on_event)

        def in_turn(inputs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
            for index, item in enumerate(inputs):
                interrupts.check()
                yield index, task(interrupts, item)

        return plan(_grouped(in_turn, grouping, lambda: 1), on_event)


def _grouped(run_all: Map, grouping: Grouping | None, workers: Callable[[], int]) -> Map:
    if grouping is None:
        return run_all

    def in_groups(inputs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        groups = list(grouping(inputs, workers()))
        while groups:
            tried, groups = groups, []
            for number, results in run_all([[inputs[index] for index in group] for group in tried]):
                if not isinstance(results, MachineryError):
                    yield from zip(tried[number], results, strict=True)
                elif len(tried[number]) == 1:
                    yield tried[number][0], results
                else:  # One input may have taken the process down, so each now gets a task to itself.
                    groups += [[index] for index in tried[number]]

    return in_groups


def _call(surroundings: Surroundings, task: bytes, item: bytes) -> Any:
    # Unpickled only now, because a user's class may need the import path.
    with surroundings.at_work():
        return pickle.loads(task)(Interrupts(), pickle.loads(item))


def _call_once(surroundings: Surroundings, task: bytes, item: bytes) -> Any:
    """Ray keeps one `max_calls` for each function, so a call that is to end its worker needs its own."""
    return _call(surroundings, task, item)


def _with_tasks(
    link: Link,
    surroundings: Surroundings,
    plan: Plan,
    task: Task,
    needs: Callable[[Any], Needs],
    grouping: Grouping | None,
) -> Any:
    import ray

    from lanefree.engines.ray.actors import describe_ray_error, live_nodes

    # One retry tells a node that failed from a controller that takes its process down.
    remote: Any = ray.remote(num_cpus=1, max_retries=1)(_call)
    # A library stays on the first GPU that it used, so a worker that had one is not used again.
    on_device: Any = ray.remote(num_cpus=1, max_retries=1, max_calls=1)(_call_once)
    shared = ray.put(cloudpickle.dumps(task))
    finished, starved = 0, False
    met: list[Needs] = []

    def submitted(item: Any, cores: int) -> Any:
        if (own := needs(item)) and cores and own not in met:
            refuse_unmet({"CPU": 1.0} | own, live_nodes())
            met.append(own)
        function = on_device if DEVICES & own.keys() else remote
        if own:
            function = function.options(**options(own))
        return function.remote(surroundings, shared, cloudpickle.dumps(item))

    def as_tasks(inputs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        nonlocal finished, starved
        queue = enumerate(inputs)
        running: dict[Any, int] = {}
        try:
            while True:
                cores = int(ray.cluster_resources().get("CPU", 0))
                room = max(3 * cores, _FEWEST_TASKS) - len(running)
                for index, item in islice(queue, max(room, 0)):
                    running[submitted(item, cores)] = index
                if not running:
                    return
                if not cores and not starved:
                    printing.note(
                        f"the Ray cluster has no processor yet. Waiting for a node that offers one to {len(running)} "
                        "tasks. If the cluster does not grow by itself, start a node with --num-cpus."
                    )
                starved = not cores
                link.check()
                for call in ray.wait(list(running), timeout=0.2)[0]:
                    # One that died counts too: it leaves no mark, so the driver stays for its last words.
                    index, finished = running.pop(call), finished + 1
                    try:
                        result = ray.get(call)
                    except ray.exceptions.RayError as error:
                        link.check()
                        result = MachineryError(f"its process died or failed ({describe_ray_error(error)})")
                    yield index, result
        finally:
            for call in running:
                ray.cancel(call, force=True)

    def workers() -> int:
        return max(int(ray.cluster_resources().get("CPU", 0)), 1)

    result = plan(_grouped(as_tasks, grouping, workers), link.send)
    printing.catch_up(finished)
    return result
