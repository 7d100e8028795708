"""The parameters of eddpc_controller."""

from eddpc_ros.nodes.parameters import Parameter
from eddpc_ros.supervision.tolerances import Tolerances

PARAMETERS = (
    Parameter("law_file", str, "", "the law to start with; without one, wait for the `law` topic"),
    Parameter(
        "setpoint",
        float,
        0.0,
        "altitude to fly to, m; 0 lands a flight under way. A live change lasts for one flight",
        (0.0, 1000.0),
        live=True,
    ),
    Parameter("enabled", bool, False, "command thrust, given a law and fresh odometry", live=True),
    Parameter(
        "takeoff_altitude",
        float,
        1.0,
        "where `~/takeoff` flies to if `setpoint` is 0, m",
        (0.2, 1000.0),
        live=True,
    ),
    Parameter(
        "accept_laws",
        str,
        "always",
        "when a law from the topic is flown; with grounded it waits for the end of the flight",
        choices=("never", "grounded", "always"),
    ),
    Parameter("allow_unchecked", bool, False, "fly a law that failed its checks or has none"),
    Parameter("vehicle", str, "", "if set, refuse a law that does not carry this vehicle name"),
    Parameter(
        "max_thrust",
        float,
        None,
        "full thrust, N: scales a law in throttle (unset: 1), and a law in newtons must agree",
        (0.01, 1e5),
    ),
    Parameter(
        "tilt_compensation",
        bool,
        None,
        "divide the thrust by the cosine of the tilt; unset: as in the law",
    ),
    Parameter(
        "law_cache",
        str,
        "",
        "folder that keeps the last law from the topic or from `~/tune` across a restart; "
        "if empty, only a tuned law is kept, in `~/.ros/eddpc`",
    ),
    Parameter(
        "odom_timeout",
        float,
        Tolerances.odom_timeout,
        "time without usable odometry before the failsafe, s; at least 3.5 of the law's periods",
        (0.05, 5.0),
    ),
    Parameter(
        "max_latency",
        float,
        Tolerances.max_latency,
        "age beyond which odometry stamped on this node's clock is not used, s",
        (0.05, 5.0),
    ),
    Parameter(
        "max_jump",
        float,
        Tolerances.max_jump,
        "step in altitude, beyond motion and noise, that counts as an estimator reset, m",
        (0.1, 1000.0),
    ),
    Parameter(
        "max_tilt",
        float,
        Tolerances.max_tilt,
        "tilt beyond which odometry is not used, degrees",
        (10.0, 85.0),
    ),
    Parameter(
        "max_altitude", float, Tolerances.max_altitude, "highest set point, m", (0.5, 1000.0)
    ),
    Parameter(
        "descent_speed",
        float,
        Tolerances.descent_speed,
        "speed that the failsafe's open-loop descent aims for, m/s",
        (0.2, 2.0),
    ),
)
