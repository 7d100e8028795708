"""The fault matrix: each fault, what must come of it, and a flight to inject it into.

One matrix runs on the ROS-free supervisor and on the real processes; `Flight` is what they share.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

CRUISE = 3.0  # m
CRASH = 1.5  # m/s at touchdown
NAN = math.nan


class Sample(NamedTuple):
    stamp: float
    z: float
    attitude: tuple  # x, y, z, w
    velocity: tuple  # in the body frame
    place: tuple = (0.0, 0.0)  # x, y


class Point(NamedTuple):
    t: float
    z: float
    vz: float
    thrust: float | None
    mode: str


class Flight:
    """A vehicle and its controller, with the odometry between them in the test's hands.

    Subclasses give `sense()`, `exchange(samples)`, `fly_to(z)`, `kill()`, `restart()`,
    the collection `told` and `expect_told(words)`.
    """

    def __init__(self):
        self.track = []
        self.clock_shift = self.stamp_shift = self.altitude_shift = self.east_shift = 0.0
        self.random = random.Random(0)
        self._in_transit = []

    def fly(self, seconds, link=lambda flight, sample: [sample], until=lambda point: False):
        """`link` turns each sample into those that the controller gets. Returns the new points."""
        first, end = len(self.track), None
        while True:
            sample = self.sense()
            end = end or sample.stamp + seconds - 1e-6
            shifted = sample._replace(
                stamp=sample.stamp + self.stamp_shift,
                z=sample.z + self.altitude_shift,
                place=(sample.place[0] + self.east_shift, sample.place[1]),
            )
            self.track.append(self.exchange(link(self, shifted)))
            if sample.stamp >= end or until(self.track[-1]):
                return self.track[first:]

    def cruise(self, altitude=CRUISE):
        self.fly_to(altitude)
        self.fly(15.0, until=lambda p: abs(p.z - altitude) < 0.1 and abs(p.vz) < 0.15)
        assert self.fly(1.0)[-1].mode == "hold"

    def delay(self, sample, seconds):
        """Return what is due now, in the order of arrival. None sends nothing new."""
        now = self.track[-1].t
        if sample is not None:
            self._in_transit.append((now + seconds, sample))
        due = sorted(entry for entry in self._in_transit if entry[0] <= now)
        self._in_transit = [entry for entry in self._in_transit if entry[0] > now]
        return [sample for _, sample in due]


def silence(flight, sample):
    return []


def altered(**fields):
    return lambda flight, sample: [sample._replace(**fields)]


def sometimes(link, share):
    return lambda f, sample: link(f, sample) if f.random.random() < share else [sample]


def lossy_and_jittery(flight, sample):
    lost = flight.random.random() < 0.3
    return flight.delay(None if lost else sample, flight.random.uniform(0.0, 0.1))


def rolled(degrees):
    half = math.radians(degrees) / 2
    return altered(attitude=(math.sin(half), 0.0, 0.0, math.cos(half)), velocity=(0.0, 0.0, 0.0))


def lasting(seconds, link):
    return lambda flight: flight.fly(seconds, link)


def for_good(link):
    return lambda flight: flight.fly(20.0, link, until=lambda point: point.z < 0.01)


def shift(**amounts):
    def inject(flight):
        for name, amount in amounts.items():
            setattr(flight, name, getattr(flight, name) + amount)

    return inject


def frozen(flight):
    last = flight.fly(0.1)[-1]
    flight.fly(1.0, altered(stamp=last.t + flight.stamp_shift))


def late(flight):
    flight.fly(1.5, lambda flight, sample: flight.delay(sample, 0.6))
    flight._in_transit.clear()


def lost_while_moving(to):
    def inject(flight):
        flight.fly_to(to)
        flight.fly(0.3)
        flight.fly(30.0, silence, until=lambda point: point.z < 0.01)

    return inject


def absurd_setpoints(flight):
    for value in (NAN, math.inf, -5.0, 1e6):
        flight.fly_to(value)
        flight.fly(0.3)


def killed_and_restarted(flight):
    flight.kill()
    flight.fly(1.5)
    flight.restart()


@dataclass(frozen=True)
class Case:
    """`told` must appear in what the operator sees. The altitude must stay within `band`."""

    name: str
    inject: Callable
    told: str
    band: tuple = (CRUISE - 0.4, CRUISE + 0.4)
    lands: bool = False


SAGS = (CRUISE - 1.6, CRUISE + 0.4)
DESCENDS = (0.0, CRUISE + 0.4)
CASES = (
    Case("odometry silent for 1 s", lasting(1.0, silence), "no odometry", SAGS),
    Case("odometry silent for good", for_good(silence), "no odometry", DESCENDS, True),
    Case("silent in a hard climb", lost_while_moving(6.0), "no odometry", (0.0, 6.5), True),
    Case("silent in a descent", lost_while_moving(1.0), "no odometry", DESCENDS, True),
    Case("stamps frozen for 1 s", frozen, "repeated", SAGS),
    Case("0.6 s late for 1.5 s", late, "late", SAGS),
    Case("NaN in 20 % of samples", lasting(2.0, sometimes(altered(z=NAN), 0.2)), "not finite"),
    Case("NaN for good", for_good(altered(velocity=(NAN,) * 3)), "not finite", DESCENDS, True),
    Case(
        "out of order",
        lasting(2.0, sometimes(lambda f, s: [s._replace(stamp=s.stamp - 0.2, z=0.0)], 0.2)),
        "out of order",
    ),
    Case("altitude spikes of 30 m", lasting(2.0, sometimes(altered(z=33.0), 0.1)), "estimate"),
    Case("altitude jumps by -50 m", shift(altitude_shift=-50.0), "estimate"),
    Case("altitude jumps by +2 m", shift(altitude_shift=2.0), "estimate"),
    Case("zero quaternion for 1 s", lasting(1.0, altered(attitude=(0.0,) * 4)), "quaternion", SAGS),
    Case("tilt reads 80° for 1 s", lasting(1.0, rolled(80.0)), "tilt", SAGS),
    Case("stamps jump 1000 s ahead", shift(stamp_shift=1000.0), "clock"),
    Case("stamps jump 500 s back", shift(stamp_shift=-500.0), "clock"),
    Case("clock jumps 1000 s ahead", shift(stamp_shift=1000.0, clock_shift=1000.0), "clock"),
    Case("clock jumps 500 s back", shift(stamp_shift=-500.0, clock_shift=-500.0), "clock"),
    Case("NaN and absurd set points", absurd_setpoints, "set point"),
    Case("30 % loss and 100 ms jitter", lasting(6.0, lossy_and_jittery), "out of order"),
    Case("controller killed and restarted", killed_and_restarted, "hold"),
)
POSITION_CASES = (
    Case("x and y are NaN for 3 s", lasting(3.0, altered(place=(NAN, NAN))), "estimate is lost"),
    Case("x jumps by 30 m", shift(east_shift=30.0), "horizontal estimate jumped"),
)


def touchdown_speed(track):
    """The speed at the last point before the first contact, or None."""
    pairs = pairwise(track)
    return next((-before.vz for before, after in pairs if after.z < 0.01 <= before.z), None)


def fly_case(flight, case):
    """Inject the fault at cruise, check the outcome, and return it as a row of the docs' table."""
    flight.altitude_shift = 0.0
    flight.cruise()
    first = len(flight.track)
    flight.told.clear()
    case.inject(flight)
    recovery = flight.fly(3.0)
    track = flight.track[first:]
    heights, touchdown = [point.z for point in track], touchdown_speed(track)
    rise = max(point.vz for point in recovery)

    assert case.band[0] - 0.01 <= min(heights) and max(heights) <= case.band[1]
    flight.expect_told(case.told)
    assert rise < 1.5, "the return of odometry caused a lurch"
    if case.lands:
        assert touchdown is not None and touchdown < CRASH
        assert recovery[-1].z < 0.05, "it took off again by itself"
    else:
        assert recovery[-1].mode == "hold" and abs(recovery[-1].z - CRUISE) < 0.3
    outcome = f"lands at {touchdown:.2f} m/s" if case.lands else "holds"
    return f"| {case.name} | {min(heights):.2f} | {max(heights):.2f} | {outcome} |"
