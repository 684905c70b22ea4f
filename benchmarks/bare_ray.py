"""Starts a private Ray with all its helpers, and ten actors that do nothing: the yardstick of `make demo`."""

from typing import Any

from lanefree.engines.processes.interrupts import Interrupts
from lanefree.engines.ray.cluster import on_ray


def ten_actors(*_: Any) -> None:
    import ray

    class Idle:
        def ready(self) -> bool:
            return True

    idle: Any = ray.remote(num_cpus=0)(Idle)
    actors = [idle.remote() for _ in range(10)]
    ray.get([actor.ready.remote() for actor in actors])


if __name__ == "__main__":
    on_ray(None, ten_actors, (), Interrupts(), lambda _: None)
