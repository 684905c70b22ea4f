"""The kinds of controller. Each is one row of `KINDS`, and all other code asks the row, never the name.

Scenarios read what a kind needs, and agents build its stages. So a row names its stage, and does not import it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lanefree.usercode.compiled import declared_by

#: The `sensing.radius` in which a vehicle can stop from a motorway's speed. IDM and the shield have it by default.
FAR_RADIUS = 200.0
#: The row of a user's class. It is also what a welcome calls all users' code.
USER = "user"


@dataclass(frozen=True)
class Kind:
    """A kind of controller: its stages, its keys and what it needs."""

    #: As `module:Class`. It is made with the `Knowledge` and the user's code that its table names, or None.
    stage: str
    #: Kernels are loaded by a trial turn before the run. This takes it instead, if the stage must not.
    trial_stage: str | None = None
    #: For a built-in controller in the form of a user's compiled one: its function, as `module:name`.
    function: str | None = None
    #: Whether a tracker runs before it, and fills in `turn.estimates`.
    tracker: bool = True
    #: The keys of `controller` that only this kind reads, with their defaults.
    keys: Mapping[str, Any] = field(default_factory=dict)
    #: Whether it reads `controller.params`.
    params: bool = False
    #: Whether it can send and read messages.
    messages: bool = False
    #: Whether one stage can drive the vehicles of many runs, as a kernel can.
    batches: bool = True
    #: Whether it needs `sensing.states`.
    states: bool = False
    #: The least default of `sensing.radius`.
    radius: float = 0.0
    #: Whether its set-point must lie below the speed limit.
    below_speed_limit: bool = False
    #: Whether it is a law of the papers. Its gains, set-point and start must then meet their theorems' conditions.
    papers_law: bool = False
    #: The names in `controller.functions` that only this law uses.
    functions: tuple[str, ...] = ()
    #: For users' code: whether a loaded object is of this kind, and what it must be for that, in words.
    accepts: Callable[[Any], bool] | None = None
    form: str = ""

    @property
    def built_in(self) -> bool:
        return self.accepts is None


_PAPERS = "lanefree.agents.controllers.papers:PapersLaw"
_COMPILED = "lanefree.agents.controllers.compiled:CompiledFunction"

KINDS = {
    "ncc": Kind(_PAPERS, papers_law=True, functions=("f",)),
    "prcc": Kind(_PAPERS, papers_law=True, functions=("f1", "f2")),
    "idm": Kind(
        "lanefree.agents.controllers.idm:IntelligentDriver",
        keys={
            "time_gap": 1.2,
            "standstill_gap": 2.0,
            "acceleration": 1.5,
            "comfortable_braking": 2.0,
            "overtaking": True,
        },
        states=True,
        radius=FAR_RADIUS,
        below_speed_limit=True,
    ),
    "lines": Kind(
        _COMPILED, function="lanefree.agents.controllers.lines:lines", params=True, states=True, radius=100.0
    ),
    "human": Kind(
        _COMPILED, function="lanefree.agents.controllers.human:human", params=True, states=True, radius=100.0
    ),
    USER: Kind(
        "lanefree.agents.controllers.users:UsersClass",
        trial_stage="lanefree.agents.controllers.building_blocks:LoadKernels",
        tracker=False,
        batches=False,
        params=True,
        messages=True,
        accepts=lambda found: isinstance(found, type) and callable(getattr(found, "act", None)),
        form="a class with __init__(self, setup) and act(self, observation)",
    ),
    "compiled": Kind(
        _COMPILED,
        trial_stage="lanefree.agents.controllers.compiled:NoTrial",
        params=True,
        messages=True,
        accepts=lambda found: declared_by(found) is not None,
        form="a function with @lanefree.compiled",
    ),
}
#: The values of `controller.law`. Kernels know a law by its place here.
LAWS = tuple(name for name, kind in KINDS.items() if kind.papers_law)


def kind_of(name: object) -> Kind:
    """The row for a value of `controller.kind`. Whatever is not built in has the needs of a user's class."""
    return KINDS.get(name if isinstance(name, str) else USER, KINDS[USER])
