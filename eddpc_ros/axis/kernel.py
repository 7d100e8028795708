"""One axis in flight: a disturbance observer, delay compensation and the explicit law.

This is offset-free model predictive control: an observer books what the model does not explain as
a constant disturbance, and the law takes that disturbance as a parameter. Everything is in
metres, seconds and m/s², and nothing here knows of thrust, take-off or landing. One sample is

    observe(parameters, state, position, speed, elapsed, ticks, held)
    position, speed = predict(parameters, state)
    region, acceleration = decide(parameters, state, position - target, speed, position - floor)
    record(state, the acceleration that was really commanded)

It runs at every sample, so it keeps to plain floats. `export/templates/axis.c.in` is its twin.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from eddpc_ros.axis.observer import ObserverSpec
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.law.law import Law

MAX_INNOVATION = 2.0  # m/s; one wild sample must not throw the estimate
MAX_BIAS = 0.6  # m/s; no estimator's speed is off by more, so more is a fault of the position
MAX_BIAS_EVIDENCE = 0.3  # m; a position error counts for no more, since it may be a jump
MISMATCH_MEMORY = 2.0  # s; long enough that one gust or a released load is no mismatch
MISMATCH_PER_ACCELERATION = 0.03  # s; the innovation that a gain wrong by a quarter leaves
JERK_SMOOTHING = 0.06  # s; a reference's jerk is the slope of its acceleration over this time


@dataclass(frozen=True, slots=True)
class AxisParameters:
    """All that is constant about one axis. Make it with `AxisParameters.of`.

    Attributes:
        observer: The observer's coefficients.
        sample_time: Seconds between samples.
        lookup: The law over (error, speed, disturbance, height above the lower limit).
        lower, upper: The law's domain.
        time_scale: Below 1, the law flies its own closed loop that much more slowly.
        max_disturbance: The observer believes no larger disturbance, in m/s².
        gains: The gains on (error, speed, disturbance) where no limit is near, with the time scale.
        drag: The model's deceleration per unit of speed, 1/s.
        leads: Metres of set point for each unit of a reference's speed, acceleration and jerk.
        state_weights, command_weights, forgetting: The observer's numbers, laid out for speed.
            Each past command has its age in samples, and its weights on position and speed.
        acting: The ages of the two commands that act during a sample, the newer first.
    """

    observer: ObserverSpec
    sample_time: float
    lookup: Callable[..., tuple[int, float]]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    time_scale: float
    max_disturbance: float
    gains: tuple[float, float, float]
    drag: float
    leads: tuple[float, float, float]
    state_weights: tuple[float, ...]
    command_weights: tuple[tuple[int, float, float], ...]
    forgetting: float
    acting: tuple[int, int]

    @classmethod
    def observing(
        cls, observer: ObserverSpec, sample_time: float, max_disturbance: float = math.inf
    ) -> AxisParameters:
        """The parameters of an axis that has no law: for all functions but `decide` and `lead`."""
        rise, speed = observer.committed_rise, observer.committed_speed
        oldest = len(rise[3:])
        return cls(
            observer=observer,
            sample_time=sample_time,
            lookup=_no_law,
            lower=(),
            upper=(),
            time_scale=1.0,
            max_disturbance=max_disturbance,
            gains=(0.0, 0.0, 0.0),
            drag=(1.0 - observer.speed_row[0]) / sample_time,
            leads=(0.0, 0.0, 0.0),
            state_weights=(*rise[:3], *speed[:3]),
            command_weights=tuple(zip(range(oldest), rise[3:], speed[3:], strict=True)),
            forgetting=sample_time / MISMATCH_MEMORY,
            acting=(oldest - 1, oldest),
        )

    @classmethod
    def of(
        cls,
        law: Law,
        observer: ObserverSpec,
        sample_time: float,
        max_disturbance: float = math.inf,
        time_scale: float = 1.0,
    ) -> AxisParameters:
        """The parameters that fly `law`, made by `axis.problem.axis_law`, on this observer."""
        gains = scaled_gains(unconstrained_gains(law), time_scale)
        observing = cls.observing(observer, sample_time, max_disturbance)
        return replace(
            observing,
            lookup=law.lookup,
            lower=tuple(law.lower.tolist()),
            upper=tuple(law.upper.tolist()),
            time_scale=time_scale,
            gains=gains,
            leads=_leads(gains, observing),
        )

    @property
    def history(self) -> int:
        """How many past commands the state must hold."""
        return len(self.command_weights) + 1


@dataclass(slots=True)
class AxisState:
    """All that one axis remembers. Read it freely; only this module's functions write it.

    Attributes:
        commands: The accelerations commanded, newest first; at least `history` of them.
        position: The filtered position, m.
        speed, bias: The filtered speed as the sensor gives it, and what must be added to it, m/s.
        measured_speed: The last measurement, m/s.
        delivered: The commanded acceleration that has passed the delay and the lag, m/s².
        disturbance: The acceleration that the model does not explain, m/s².
        innovation: The last measured speed less its prediction, m/s.
        innovation_power, acceleration_power: Running mean squares, for `mismatch`.
        reference_acceleration: The reference's acceleration, smoothed, m/s².
        samples: How many positions the filter has averaged since it started.
    """

    commands: deque[float] = field(repr=False)
    position: float = 0.0
    speed: float = 0.0
    bias: float = 0.0
    measured_speed: float = 0.0
    delivered: float = 0.0
    disturbance: float = 0.0
    innovation: float = 0.0
    innovation_power: float = 0.0
    acceleration_power: float = 0.0
    reference_acceleration: float = 0.0
    samples: float = 1.0

    @classmethod
    def at_rest(cls, history: int) -> AxisState:
        """A state of zeros, with room for `history` past commands."""
        return cls(deque([0.0] * history, maxlen=history))


def restart(state: AxisState, position: float, speed: float, command: float) -> None:
    """Believe this measurement, and that `command` has been applied for long."""
    state.position = position
    state.speed = state.measured_speed = speed
    state.delivered = command
    state.commands.extend([command] * len(state.commands))
    state.innovation = 0.0
    state.samples = 1.0


def observe(
    parameters: AxisParameters,
    state: AxisState,
    position: float,
    speed: float,
    elapsed: float,
    ticks: float = 1.0,
    held: bool = False,
) -> None:
    """Advance the observer to a measurement.

    It is two filters that share no error. The speed filter runs the model, and puts what that
    cannot explain into the disturbance. The position filter integrates the measured speed and
    learns its bias. So a poor model does not move the position, nor a jump in position the
    disturbance.

    Args:
        parameters, state: The axis.
        position, speed: The measurement, in m and m/s.
        elapsed: Seconds since the last measurement.
        ticks: Whole samples since the last measurement. Missed ones repeat the last command.
        held: Something, such as the ground, keeps the vehicle still: there is nothing to learn.
    """
    observer, commands = parameters.observer, state.commands
    from_v, from_a, from_d, from_newer, from_older = observer.speed_row
    lag_a, lag_newer, lag_older = observer.lag_row
    newer_age, older_age = parameters.acting
    v, a, d = state.speed, state.delivered, state.disturbance
    previous = state.measured_speed
    missed = ticks
    while True:
        missed -= 1.0
        newer, older = commands[newer_age], commands[older_age]
        v = from_v * v + from_a * a + from_d * d + from_newer * newer + from_older * older
        a = lag_a * a + lag_newer * newer + lag_older * older
        if held:
            v = innovation = 0.0
        else:
            innovation = speed - v
            if missed > 0.0:  # corrected too, so that a slow sensor does not slow the filter
                innovation -= (speed - previous) * missed / ticks
            if abs(innovation) > MAX_INNOVATION:
                innovation = math.copysign(MAX_INNOVATION, innovation)
            v += observer.speed_gain * innovation
            d += observer.disturbance_gain * innovation
            forgetting, net = parameters.forgetting, a + d
            state.innovation_power += forgetting * (
                innovation * innovation - state.innovation_power
            )
            state.acceleration_power += forgetting * (net * net - state.acceleration_power)
        if missed <= 0.0:
            break
        commands.appendleft(commands[0])
    limit = parameters.max_disturbance
    state.disturbance = math.copysign(limit, d) if abs(d) > limit else d
    state.speed, state.delivered = v, a
    state.measured_speed, state.innovation = speed, innovation

    expected = state.position + elapsed * (0.5 * (speed + previous) + state.bias)
    error, gain = position - expected, observer.altitude_gain * ticks
    if state.samples * gain < 1.0:  # a running mean is better until the filter has settled
        state.samples += 1.0
        gain = 1.0 / state.samples
    else:
        evidence = error
        if abs(error) > MAX_BIAS_EVIDENCE:
            evidence = math.copysign(MAX_BIAS_EVIDENCE, error)
        bias = state.bias + observer.bias_gain * ticks * evidence
        if abs(bias) < MAX_BIAS:
            state.bias = bias
    state.position = expected + (gain * error if gain < 1.0 else error)


def predict(parameters: AxisParameters, state: AxisState) -> tuple[float, float]:
    """The delay-compensated position and speed: where the commands already sent will lead."""
    rise_v, rise_a, rise_d, speed_v, speed_a, speed_d = parameters.state_weights
    v, a, d = state.speed, state.delivered, state.disturbance
    bias, commands = state.bias, state.commands
    rise = rise_v * (v + bias) + rise_a * a + rise_d * d
    speed = speed_v * v + speed_a * a + speed_d * d
    for age, to_rise, to_speed in parameters.command_weights:
        command = commands[age]
        rise += to_rise * command
        speed += to_speed * command
    return state.position + rise, speed + bias


def lead(parameters: AxisParameters, state: AxisState, speed: float, acceleration: float) -> float:
    """Metres to add to a moving reference, so that the law follows it without lag.

    Where no limit is near, feed-forward is the same as a shifted set point. Passing it to the law
    that way keeps every limit in force. Call this once a sample while the reference moves, and
    until `state.reference_acceleration` is 0 again.

    Args:
        parameters, state: The axis.
        speed, acceleration: The reference's, in m/s and m/s².
    """
    per_speed, per_acceleration, per_jerk = parameters.leads
    change = acceleration - state.reference_acceleration
    jerk = change / (JERK_SMOOTHING + parameters.sample_time)
    if -1e-6 < change < 1e-6:  # an exponential would never reach 0
        state.reference_acceleration = acceleration
    else:
        state.reference_acceleration += jerk * parameters.sample_time
    return per_speed * speed + per_acceleration * acceleration + per_jerk * jerk


def decide(
    parameters: AxisParameters,
    state: AxisState,
    error: float,
    speed: float,
    height: float,
    disturbance: float | None = None,
) -> tuple[int, float]:
    """Look the law up.

    With the time scale σ and the law π, the acceleration is σ·(π(σe, v, d, σh) + d) − d. That is
    the law's own closed loop played σ times as fast, at the same speeds, so a gentler law needs
    no regions of its own. A parameter beyond the domain is moved to its edge, where the law
    already flies at its speed limit or brakes with all it has.

    Args:
        parameters, state: The axis.
        error: The delay-compensated position less the set point, m. It may be infinite.
        speed: The delay-compensated speed, m/s.
        height: The delay-compensated position above the law's lower limit, m. It may be infinite.
        disturbance: In place of the state's, for a law that is looked up in a turned frame, m/s².

    Returns:
        The region, or −1 in a hole of a damaged law, and the acceleration to command in m/s².
    """
    low_e, low_v, low_d, low_h = parameters.lower
    high_e, high_v, high_d, high_h = parameters.upper
    scale = parameters.time_scale
    d = state.disturbance if disturbance is None else disturbance
    e, h = scale * error, scale * height
    d = low_d if d < low_d else high_d if d > high_d else d
    try:
        answer = parameters.lookup(
            low_e if e < low_e else high_e if e > high_e else e,
            low_v if speed < low_v else high_v if speed > high_v else speed,
            d,
            low_h if h < low_h else high_h if h > high_h else h,
        )
    except OutsideDomain:
        return -1, -d
    if scale == 1.0:
        return answer
    return answer[0], scale * (answer[1] + d) - d


def record(state: AxisState, acceleration: float) -> None:
    """Note what was really commanded, after every limit. Saturation then winds nothing up."""
    state.commands.appendleft(acceleration)


def mismatch(parameters: AxisParameters, state: AxisState) -> float:
    """The innovation's size, as a multiple of what noise and the present manoeuvres explain."""
    manoeuvres = MISMATCH_PER_ACCELERATION**2 * state.acceleration_power
    return math.sqrt(state.innovation_power / (parameters.observer.usual_surprise**2 + manoeuvres))


def assume_disturbance(state: AxisState, disturbance: float) -> None:
    """Replace what the observer has learned, which the ground or an oscillation has spoilt."""
    state.disturbance = disturbance
    state.innovation_power = state.acceleration_power = 0.0


def assume_measured_speed(state: AxisState) -> None:
    """The vehicle was not held after all: go on from the speed that was measured."""
    state.speed = state.measured_speed


def shift(state: AxisState, metres: float) -> None:
    """From now on, positions are measured that much higher."""
    state.position += metres


def copy_state(
    source: AxisState, history: int, stride: float, convert: Callable[[float], float]
) -> AxisState:
    """The state of another axis, for a law that takes its flight over.

    Args:
        source: The other axis's state.
        history: How many past commands the new state holds.
        stride: The new sample time over the old.
        convert: From an acceleration that the other axis commands to the same command here.
    """
    last = len(source.commands) - 1
    commands = [convert(source.commands[min(int(age * stride), last)]) for age in range(history)]
    return replace(
        source,
        commands=deque(commands, maxlen=history),
        delivered=convert(source.delivered),
        disturbance=-convert(-source.disturbance),
        innovation_power=0.0,
        acceleration_power=0.0,
    )


def unconstrained_gains(law: Law) -> tuple[float, float, float]:
    """The law's gains on (error, speed, disturbance) at rest, half way up its range of heights."""
    try:
        region = law.locate([0.0, 0.0, 0.0, 0.5 * (law.lower[3] + law.upper[3])])
    except OutsideDomain:
        return 0.0, 0.0, -1.0
    to_error, to_speed, to_disturbance, to_height = law.regions[region].gain[0].tolist()
    return to_error + to_height, to_speed, to_disturbance


def scaled_gains(gains: tuple[float, float, float], scale: float) -> tuple[float, float, float]:
    """The gains on (error, speed, disturbance) that `decide` has under a time scale."""
    to_error, to_speed, to_disturbance = gains
    return scale * scale * to_error, scale * to_speed, scale * (to_disturbance + 1.0) - 1.0


def _leads(gains: tuple[float, float, float], axis: AxisParameters) -> tuple[float, float, float]:
    """The law compares delay-compensated states, so the reference is moved ahead in the same way.

    With L the latency, that makes it r + L·r' + M·r''. The observer's weights on a constant
    acceleration are L and M.
    """
    to_error, to_speed, _ = gains
    if not to_error < 0.0:
        return 0.0, 0.0, 0.0
    latency, moment = axis.observer.committed_speed[2], axis.observer.committed_rise[2]
    per_speed, per_acceleration = (to_speed - axis.drag) / to_error, -1.0 / to_error
    return (
        latency + per_speed,
        moment + per_speed * latency + per_acceleration,
        per_speed * moment + per_acceleration * (latency + 0.5 * axis.sample_time),
    )


def _no_law(*parameter: float) -> tuple[int, float]:
    raise OutsideDomain(parameter)
