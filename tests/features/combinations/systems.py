"""When each system fails, by its own logic in plain NumPy.

A function here takes a `Service` and returns, for each of many systems, whether it failed.
"""

import numpy as np

from tests.features.combinations import units

COUNT = 200_000
BRIDGE = [[0, 3], [1, 4], [0, 2, 4], [1, 2, 3]]
SIGNATURE = [0.5, 0.3, 0.2]
SHARES = [1.0, 0.9]
PROOF_LOAD = 1.15
HIGHEST_STRENGTH = 3.0
LIFE, LOAD_RATE = 2.0, 1.5


class Service:
    """A service puts new strengths under new stresses, which may be the constant load."""

    def __init__(self, strength, stress):
        self.strength, self.stress, self.rng = strength, stress, np.random.default_rng(7)

    def loads(self):
        if self.stress is None:
            return np.full(COUNT, units.LOAD)
        return self.stress.in_service(self.rng, COUNT).values

    def components(self, count=1, **options):
        """Return the strengths of each system's components, and the stress that they share."""
        loads = self.loads()
        made = [self.strength.in_service(self.rng, COUNT, **options) for _ in range(count)]
        return np.array([x.values for x in self.strength.meeting(self.rng, made, loads)]), loads

    def failed(self, count=1, **options):
        strengths, loads = self.components(count, **options)
        return strengths <= loads


def one_component(service):
    return service.failed()[0]


def _out_of(service):
    return (~service.failed(4)).sum(0) < 2


def _paths(service):
    failed = service.failed(5)
    return np.all([failed[path].any(0) for path in BRIDGE], 0)


def _signature(service):
    return service.failed(3).sum(0) >= service.rng.choice([1, 2, 3], COUNT, p=SIGNATURE)


def _consecutive(service):
    failed = service.failed(5)
    return (failed[:-2] & failed[1:-1] & failed[2:]).any(0)


def _standby(service):
    return one_component(service) & one_component(service)


def _cascade(service):
    strengths, loads = service.components(len(SHARES))
    return (strengths <= np.outer(SHARES, loads)).all(0)


def _between(service):
    (strength,), low = service.components()
    high = units.Population("limit").in_service(service.rng, COUNT).values
    return (strength <= low) | (strength >= high)


def _repeated(service):
    (strength,), first = service.components()
    return strength <= np.max([first, service.loads(), service.loads()], 0)


def _truncated(service):
    (strength,), loads = service.components()
    return (strength <= loads)[(strength > PROOF_LOAD) & (strength <= HIGHEST_STRENGTH)]


def _without(service):
    """A strength with no modes stands in series with a joint, whose last mode is designed out."""
    if service.strength.recorded_modes:
        return service.failed(without_the_last_part=True)[0]
    (strength,), loads = service.components()
    joint = units.Population("joint", ("modes",))
    return np.minimum(strength, joint.in_service(service.rng, COUNT, True).values) <= loads


def _ageing(service):
    """The same unit meets each of a Poisson number of loads, at the age at which that comes."""
    arrivals, failed = service.rng.poisson(LOAD_RATE * LIFE, COUNT), np.zeros(COUNT, bool)
    for number in range(arrivals.max()):
        age = service.rng.uniform(0, LIFE, COUNT)
        strength = service.strength.in_service(np.random.default_rng(8), COUNT, age=age).values
        failed |= (number < arrivals) & (strength <= service.loads())
    return failed


FAILURES = {
    "OutOf": _out_of,
    "Paths": _paths,
    "Signature": _signature,
    "Consecutive": _consecutive,
    "Standby": _standby,
    "Cascade": _cascade,
    "Under": one_component,
    "Between": _between,
    "Repeated": _repeated,
    "Truncated": _truncated,
    "Without": _without,
    "Ageing": _ageing,
}
