import lanefree


@lanefree.compiled(params={"spring": 0.3, "patience": 3.0}, memory={"failed": 0.0})
def follow(me, neighbours, params, memory):
    nearest, along = 1e9, 0.0
    for other in neighbours:
        if 0 < other.along < nearest:
            nearest = other.along
            along = params.spring * (other.along - 10.0 - me.speed) + 0.9 * (other.speed - me.speed)
            if other.age > (params.patience - 0.5) * me.period:
                memory.failed = 1.0
    return lanefree.drive(me, 40.0 if memory.failed else along, -me.sideways_speed)
