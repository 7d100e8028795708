"""Quick vertical flights with a known truth, for the tests of the log readers."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.prepare import prepare_flight

G = 9.81


def fly(
    seed=0,
    seconds=20.0,
    rate=40,
    hover=0.5,
    lag=0.03,
    delay=0.0,
    drag=0.1,
    gust=0.0,
    noise=(0.07, 0.04),
    hold=1.0,
    altitudes=(10.0, 14.0),
    tilt=0.2,
    setpoints=None,
    start=None,
):
    """A PD's flight above a floor at z = 0, with rotor speeds that lag. Returns its columns.

    `setpoints(t)` replaces the random steps; where it gives None the throttle is at idle.
    """
    rng = np.random.default_rng(seed)
    n, dt = round(seconds * rate), 1 / rate
    t = np.arange(n) * dt
    steps = rng.uniform(*altitudes, n)[np.arange(n) // max(1, round(hold * rate))]
    goals = [setpoints(x) for x in t] if setpoints else steps.tolist()
    roll, pitch = tilt * np.sin(1.3 * t), tilt * np.sin(0.9 * t + 1)
    errors, kicks = (rng.normal(size=(n, 2)) * noise).tolist(), rng.normal(size=n).tolist()
    z, vz, wind = sum(altitudes) / 2 if start is None else start, 0.0, 0.0
    rotor, pending = math.sqrt(hover) * (z > 0), [hover * (z > 0)] * round(delay * rate)
    substeps = math.ceil(dt / 0.013)
    h, rows = dt / substeps, []
    for k, cos_tilt in enumerate((np.cos(roll) * np.cos(pitch)).tolist()):
        measured = z + errors[k][0], vz + errors[k][1]
        throttle = 0.1 * hover
        if goals[k] is not None:
            demand = 6 * (goals[k] - measured[0]) - 4 * measured[1]
            throttle = min(max(hover * (1 + demand / G), 0.0), 1.0)
        rows.append((*measured, throttle, z))
        pending.append(throttle)
        wanted = math.sqrt(pending.pop(0))
        wind += -wind * dt + gust * math.sqrt(2 * dt) * kicks[k]
        for _ in range(substeps):
            rotor += (wanted - rotor) * (1 - math.exp(-h / lag) if lag else 1)
            a = G * (rotor**2 * cos_tilt / hover - 1) - drag * vz + wind
            z, vz = z + h * vz + h * h * a / 2, vz + h * a
            if z <= 0:
                z, vz = 0.0, 0.0
    columns = dict(zip(("z", "vz", "throttle", "true_z"), np.array(rows).T, strict=True))
    return {"t": t, **columns, "roll": roll, "pitch": pitch}


def mission(t):
    """Idle, take off at 3 s, change height, land from 16 s on, and idle from 21 s on."""
    if t < 3 or t >= 21:
        return None
    return 2.0 + math.sin(t // 1.5 * 2.4) if t < 16 else 2.0 - 0.6 * (t - 16)


def lean(roll, pitch, yaw):
    """g·tan(tilt) towards east and north, by SciPy's rotations."""
    thrust = Rotation.from_euler("xyz", np.column_stack([roll, pitch, yaw])).apply([0, 0, 1])
    return G * thrust[:, :2] / thrust[:, 2:]


def with_sideways(columns):
    """`columns` with a turning heading, the motion that its tilt causes, and tilt commands."""
    t, roll, pitch = columns["t"], columns["roll"], columns["pitch"]
    yaw = np.angle(np.exp(1j * (2.5 + 0.3 * t)))
    velocity = cumulative_trapezoid(lean(roll, pitch, yaw), t, axis=0, initial=0)
    position = cumulative_trapezoid(velocity, t, axis=0, initial=0)
    motion = dict(zip(("x", "y", "vx", "vy"), (*position.T, *velocity.T), strict=True))
    ahead = {f"{name}_command": np.interp(t + 0.15, t, columns[name]) for name in ("roll", "pitch")}
    return columns | motion | ahead | {"yaw": yaw}


def joined(values):
    """The mean over each period of point samples that straight lines join."""
    return (values + np.concatenate([values[1:], values[-1:]])) / 2


def assert_sideways(flight, columns, tolerance=1e-9, sampled=False):
    """The flight is one segment whose horizontal part holds `columns`."""
    (segment,) = flight.segments
    found = segment.horizontal
    state = np.column_stack([columns[name] for name in ("x", "y", "vx", "vy")])
    angles = np.column_stack([columns[name] for name in ("roll", "pitch", "yaw")])
    command = lean(columns["roll_command"], columns["pitch_command"], columns["yaw"])
    np.testing.assert_allclose(np.hstack([found.position, found.velocity]), state, atol=tolerance)
    np.testing.assert_allclose(np.exp(1j * found.angles), np.exp(1j * angles), atol=tolerance)
    np.testing.assert_allclose(
        found.command, joined(command) if sampled else command, atol=tolerance
    )


def cos_tilt(columns):
    return np.cos(columns["roll"]) * np.cos(columns["pitch"])


def as_log(columns, **changes):
    t = columns["t"]
    signals = {
        "z": Signal(t, columns["z"]),
        "vz": Signal(t, columns["vz"]),
        "command": Signal(t, columns["throttle"]),
        "cos_tilt": Signal(t, cos_tilt(columns)),
    }
    return FlightLog("flight", "test", **(signals | changes))


def prepared(columns, **changes):
    return prepare_flight([as_log(columns, **changes)])


def rows(columns, which):
    return {name: values[which] for name, values in columns.items()}


def assert_whole(flight, columns, tolerance=0.0):
    """The flight is one segment that holds `columns` sample for sample."""
    (segment,) = flight.segments
    for name, values in (("z", segment.z), ("vz", segment.vz), ("throttle", segment.command)):
        np.testing.assert_allclose(values, columns[name], rtol=0, atol=tolerance, err_msg=name)


def random_conditions(seed):
    """Keywords for `fly`, from calm and clean to saturated, lagging and noisy."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    lag, delay = pick(
        (0, 0), (0.02, 0), (0.05, 0.05), (0.15, 0), (0.15, 0.1), (0.25, 0), (0.05, 0.2)
    )
    return {
        "seed": seed,
        "rate": pick(10, 20, 40, 40, 50, 100, 200),
        "hover": rng.uniform(0.2, 0.8),
        "lag": lag,
        "delay": delay,
        "drag": pick(0.0, 0.1, 0.4),
        "gust": pick(0.0, 0.0, 0.3),
        "noise": pick((0, 0), (0.005, 0.01), (0.07, 0.04), (0.07, 0.04), (0.25, 0.15), (0.3, 0.3)),
        "hold": pick(0, 0.25, 1.0, 1.0, 3.0),
        "altitudes": pick((50, 54), (50, 54), (50, 54), (50, 50.2), (50, 50), (50, 60)),
        "tilt": pick(0.0, 0.2, 0.4),
    }
