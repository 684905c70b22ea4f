"""A scenario as an environment for reinforcement learning."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from lanefree.base.errors import InputError
from lanefree.scenarios.scenario import ScenarioLike

if TYPE_CHECKING:
    from lanefree.learning.environment import Environment


def parallel_env(
    scenario: ScenarioLike,
    *,
    learners: Iterable[int | str] | int | str | None = None,
    reward: Callable[[Any], float] | None = None,
    neighbours: int = 6,
    record: bool = False,
    slots: int | None = None,
) -> "Environment":
    """A PettingZoo environment whose agents are the `learners`: ids or types' names, and by default all vehicles.

    `reward` replaces the default, `neighbours` sizes an observation, and `record` keeps a trajectory for `result()`.
    With `slots`, there are always so many agents, and each drives one learner after another.
    """
    try:
        from lanefree.learning.environment import Environment
        from lanefree.learning.slots import Slots
    except ModuleNotFoundError as error:
        raise InputError(
            f"parallel_env needs the extra `rl`, which has {error.name}. Run pip install '.[rl]'."
        ) from None
    if slots is not None:
        return Slots(slots, scenario, learners, reward, neighbours, record)
    return Environment(scenario, learners, reward, neighbours, record)
