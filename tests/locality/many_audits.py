"""Several audits in one process, since starting it takes longer than a small audit."""

from lanefree.engines.processes.child import Child
from lanefree.locality import auditing


def audits(scenarios):
    def each(link, scenarios):
        return {name: auditing._audit(link, scenario, 30) for name, scenario in scenarios.items()}

    with Child("the audits", each, scenarios) as child:
        return child.follow(lambda _: None, lambda: False)
