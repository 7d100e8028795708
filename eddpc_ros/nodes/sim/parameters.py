"""The parameters of eddpc_sim."""

from __future__ import annotations

from types import SimpleNamespace

from eddpc_ros.errors import InputError
from eddpc_ros.nodes.parameters import Parameter
from eddpc_sim import VehicleParams
from eddpc_sim.params import require_wind

PAPER = VehicleParams()

# What a mission leaves in the folder `record`.
FLIGHT_CSV, FLIGHT_BAG, MISSION_CSV = RECORDED = ("flight.csv", "flight_bag", "mission.csv")


def _fact(
    name: str, description: str, limits: tuple[float, float], live: bool = False
) -> Parameter:
    """The field of VehicleParams with that name."""
    default = getattr(PAPER, name)
    return Parameter(name, type(default), default, description, limits, live=live)


VEHICLE = (
    _fact("mass", "mass without payload, kg", (0.01, 100.0)),
    _fact("max_thrust", "of all four rotors, N", (0.01, 1e4)),
    _fact("curve", "share of the thrust that goes with the throttle squared", (0.0, 1.0)),
    _fact("motor_lag", "each rotor's time constant, s", (0.0, 0.5)),
    _fact("braking_lag", "by how much that is longer when a rotor slows down, s", (0.0, 0.5)),
    _fact("delay", "from a command to the rotors, s", (0.0, 1.0), live=True),
    _fact("attitude_lag", "of roll and pitch, s; 0 follows from the motors", (0.0, 1.0)),
    _fact("attitude_delay", "by how much later a tilt acts than a thrust, s", (0.0, 1.0)),
    _fact("battery_sag", "share of the thrust lost in a minute of hovering", (0.0, 1.0)),
    _fact("ground_effect", "share of the thrust gained on the ground", (0.0, 1.0)),
    _fact("drag", "deceleration per airspeed, 1/s", (0.0, 5.0)),
    _fact("quadratic_drag", "the same per airspeed², 1/m", (0.0, 1.0)),
    _fact("payload", "extra mass, as a share of mass", (-0.5, 2.0), live=True),
    _fact("wind", "east, north and up, m/s", (-30.0, 30.0), live=True),
    _fact("gust", "standard deviation of the wind, m/s", (0.0, 10.0)),
    _fact("noise", "standard deviations of z (m) and vz (m/s)", (0.0, 10.0)),
    _fact("drift", "the same for their slow errors", (0.0, 10.0)),
    Parameter(
        "horizontal_noise",
        tuple,
        None,
        "as `noise`, for x and y; unset: `noise` with `position`, and otherwise none",
        (0.0, 10.0),
    ),
    _fact("horizontal_drift", "as `drift`, for x and y", (0.0, 10.0)),
    _fact("drift_time", "correlation time of the slow errors, s", (0.01, 1000.0)),
    _fact("attitude_noise", "standard deviation of each angle, rad", (0.0, 0.5)),
    _fact("estimate_lag", "time constant of the measured position and speed, s", (0.0, 1.0)),
    _fact("altitude_creep", "rate at which the measured altitude runs away, m/s", (-1.0, 1.0)),
    _fact(
        "altitude_offset",
        "by how much the measured altitude is too high, m",
        (-1000.0, 1000.0),
        live=True,
    ),
)

FLIGHT = (
    Parameter("rate", float, 40.0, "odometry and control rate, Hz", (10.0, 200.0)),
    Parameter("position", bool, False, "excite and hold x and y too; a mission flies an eight"),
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
    Parameter(
        "mission_wind",
        tuple,
        (4.0, 3.0, 0.0),
        "with `position`, the wind that sets in before the figure of eight, m/s",
        (-30.0, 30.0),
    ),
    Parameter("record", str, "", "a folder for the mission's flights, as CSV and as a bag"),
)

PARAMETERS = (*VEHICLE, *FLIGHT, *TIME, *MISSION)


def vehicle_params(values: SimpleNamespace) -> VehicleParams:
    """The vehicle that the parameters' values describe. Raises InputError if there is none."""
    facts = {each.name: getattr(values, each.name, each.default) for each in VEHICLE}
    if facts["horizontal_noise"] is None:
        is_needed = getattr(values, "position", False)
        facts["horizontal_noise"] = facts["noise"] if is_needed else PAPER.horizontal_noise
    try:
        require_wind(getattr(values, "mission_wind", PAPER.wind))
        return VehicleParams(**facts)
    except ValueError as error:
        raise InputError(str(error)) from None
