"""The parameters of eddpc_sim."""

from __future__ import annotations

from types import SimpleNamespace

from eddpc_ros.errors import InputError
from eddpc_ros.nodes.parameters import Parameter
from eddpc_sim import VehicleParams

PAPER = VehicleParams()

# What a mission leaves in the folder `record`.
FLIGHT_CSV, FLIGHT_BAG, MISSION_CSV = RECORDED = ("flight.csv", "flight_bag", "mission.csv")

VEHICLE = (
    Parameter("mass", float, PAPER.mass, "mass without payload, kg", (0.01, 100.0)),
    Parameter("max_thrust", float, PAPER.max_thrust, "of all four rotors, N", (0.01, 1e4)),
    Parameter("motor_lag", float, PAPER.motor_lag, "each rotor's time constant, s", (0.0, 0.5)),
    Parameter("delay", float, PAPER.delay, "from a command to the rotors, s", (0.0, 1.0)),
    Parameter("drag", float, PAPER.drag, "deceleration per airspeed, 1/s", (0.0, 5.0)),
    Parameter(
        "quadratic_drag", float, PAPER.quadratic_drag, "the same per airspeed², 1/m", (0.0, 1.0)
    ),
    Parameter("payload", float, 0.0, "extra mass, as a share of mass", (-0.5, 2.0), live=True),
    Parameter("wind", tuple, PAPER.wind, "east, north and up, m/s", (-30.0, 30.0)),
    Parameter("gust", float, PAPER.gust, "standard deviation of the wind, m/s", (0.0, 10.0)),
    Parameter(
        "noise", tuple, PAPER.noise, "standard deviations of z (m) and vz (m/s)", (0.0, 10.0)
    ),
    Parameter(
        "altitude_offset",
        float,
        PAPER.altitude_offset,
        "by how much the measured altitude is too high, m",
        (-1000.0, 1000.0),
        live=True,
    ),
)

FLIGHT = (
    Parameter("rate", float, 40.0, "odometry and control rate, Hz", (10.0, 200.0)),
    Parameter("seed", int, 0, "of the noise, the gusts and the set points", (0, 2**31 - 1)),
    Parameter("altitude", float, 0.0, "start hovering here, m; 0 is the ground", (0.0, 1000.0)),
    Parameter(
        "collect_seconds", float, 20.0, "length of the collection flight; 0 skips it", (0.0, 600.0)
    ),
    Parameter(
        "hold", float, 1.0, "seconds per collection set point; 0 is one sample", (0.0, 600.0)
    ),
    Parameter(
        "command_timeout", float, 0.5, "silence on thrust until the PD takes over, s", (0.01, 60.0)
    ),
)

TIME = (
    Parameter("lockstep", bool, False, "publish /clock, and wait for each thrust command"),
    Parameter("speed", float, 5.0, "in lockstep, at most this times real time", (0.01, 1000.0)),
    Parameter(
        "lockstep_timeout", float, 0.5, "longest wait for one command, wall s", (0.001, 60.0)
    ),
    Parameter("subscribers", int, 0, "start once odom and pilot/thrust have this many", (0, 100)),
)

MISSION = (
    Parameter("mission", bool, False, "after collecting: have a law learned, fly it, and exit"),
    Parameter("mission_altitude", float, 2.0, "where the mission hovers, m", (0.5, 100.0)),
    Parameter("record", str, "", "a folder for the mission's flights, as CSV and as a bag"),
)

PARAMETERS = (*VEHICLE, *FLIGHT, *TIME, *MISSION)


def vehicle_params(values: SimpleNamespace) -> VehicleParams:
    try:
        return VehicleParams(**{each.name: getattr(values, each.name) for each in VEHICLE})
    except ValueError as error:
        raise InputError(str(error)) from None
