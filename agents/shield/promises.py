"""A shield's promises: "Until this time, each of its strips lies within this band." They travel with detections.

Only keeping them matters to safety. How narrow they are is a matter of `manners.py`.
"""

import math

from lanefree.base.arrays import Floats, Table
from lanefree.base.jit import inline
from lanefree.model.roads.geometry import Geometry
from lanefree.model.shield.invariant import Strip, common, hull, store_strip, widened
from lanefree.model.shield.rules import Car, Rules

#: Metres. In a bend a strip widens with the speed, and a vehicle that had promised no more could not speed up.
_IN_A_BEND = 0.005


@inline
def standing(promised: Table) -> Strip:
    """The band that keeps all of a vehicle's promises which have not run out. Rule 5: "It keeps its promises." """
    band = Strip(-math.inf, math.inf)
    for earlier in promised:
        band = common(band, earlier)
    return band


@inline
def promise(
    road: Geometry, rules: Rules, car: Car, time: float, share: Strip, sent: Table, promised: Table, out: Floats
) -> None:
    """Promise a share of the road, or more where a strip needs it. `sent` begins with this period's command."""
    # An earlier strip is in force until a late command acts, and for longer if one is lost.
    band = Strip(sent[0].strip.low, sent[0].strip.high)
    for k in range(len(sent) if car.delay or car.loses_commands else 0):
        band = hull(band, sent[k].strip)
    band = hull(widened(band, _IN_A_BEND if road.bend else 0.0), share)
    for k in range(len(promised) - 1, 0, -1):
        promised[k] = promised[k - 1]
    store_strip(band, promised[0])
    out[0], out[1], out[2] = band.low, band.high, time + len(promised) * rules.period
