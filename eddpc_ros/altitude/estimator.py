"""From noisy measurements and past commands to the state that the law looks up.

This runs at every sample, so it keeps to plain floats.
"""

from __future__ import annotations

from collections import deque

from eddpc_ros.altitude.spec import EstimatorSpec

MAX_INNOVATION = 2.0  # m/s; one wild sample must not throw the estimate
MAX_BIAS = 0.6  # m/s
MAX_BIAS_EVIDENCE = 0.3  # m; an altitude error counts for no more, since it may be a jump
SURPRISE_MEMORY = 2.0  # s


class Estimator:
    """Two filters that share no error.

    The speed filter runs the predictor, and puts what it cannot explain into `disturbance`. The
    altitude filter integrates the measured speed and learns its `bias`, so neither a poor
    predictor moves the altitude nor a jump in altitude the disturbance.
    """

    def __init__(self, spec: EstimatorSpec, sample_time: float) -> None:
        self._spec = spec
        self._forgetting = sample_time / SURPRISE_MEMORY
        self._weights = tuple(zip(spec.committed_rise[3:], spec.committed_speed[3:], strict=True))
        self._state_weights = spec.committed_rise[:3] + spec.committed_speed[:3]
        self.commands = deque([0.0], maxlen=len(self._weights) + 1)  # m/s², newest first
        self.disturbance = self.bias = self.surprise = 0.0
        self.restart(0.0, 0.0, 0.0)

    def restart(self, z: float, vz: float, command: float) -> None:
        """Believe this measurement, and that `command` has been applied for long."""
        self.altitude, self.speed, self.measured_speed = z, vz, vz
        self.delivered = command
        self.commands.extend([command] * (len(self._weights) + 1))
        self.samples = 1

    def update(self, z: float, vz: float, elapsed: float, ticks: int, grounded: bool) -> None:
        """Advance by `ticks` samples, which took `elapsed` seconds, to this measurement.

        While `grounded`, the ground carries the vehicle and there is nothing to learn.
        """
        spec, commands = self._spec, self.commands
        from_v, from_a, from_d, from_newer, from_older = spec.speed_row
        lag_a, lag_newer, lag_older = spec.lag_row
        v, a, d = self.speed, self.delivered, self.disturbance
        previous = self.measured_speed
        slope, missed = (vz - previous) / ticks, ticks
        while missed:
            missed -= 1
            newer, older = commands[-2], commands[-1]
            v = from_v * v + from_a * a + from_d * d + from_newer * newer + from_older * older
            a = lag_a * a + lag_newer * newer + lag_older * older
            if grounded:
                v = 0.0
            else:
                # Missed samples are corrected too, so that a slow sensor does not slow the filter.
                innovation = vz - slope * missed - v
                if not -MAX_INNOVATION < innovation < MAX_INNOVATION:
                    innovation = MAX_INNOVATION if innovation > 0.0 else -MAX_INNOVATION
                v += spec.speed_gain * innovation
                d += spec.disturbance_gain * innovation
                self.surprise += self._forgetting * (innovation * innovation - self.surprise)
            if missed:
                commands.appendleft(commands[0])
        self.speed, self.delivered, self.disturbance, self.measured_speed = v, a, d, vz

        altitude = self.altitude + elapsed * (0.5 * (vz + previous) + self.bias)
        error, gain = z - altitude, spec.altitude_gain * ticks
        if self.samples * gain < 1.0:  # a running mean is better until the filter has settled
            self.samples += 1
            gain = 1.0 / self.samples
        else:
            evidence = error
            if not -MAX_BIAS_EVIDENCE < error < MAX_BIAS_EVIDENCE:
                evidence = MAX_BIAS_EVIDENCE if error > 0.0 else -MAX_BIAS_EVIDENCE
            bias = self.bias + spec.bias_gain * ticks * evidence
            if -MAX_BIAS < bias < MAX_BIAS:
                self.bias = bias
        self.altitude = altitude + (gain * error if gain < 1.0 else error)

    def committed(self) -> tuple[float, float]:
        """The altitude and speed to which the commands already sent commit the vehicle."""
        rise_v, rise_a, rise_d, speed_v, speed_a, speed_d = self._state_weights
        v, a, d = self.speed, self.delivered, self.disturbance
        bias, commands = self.bias, self.commands
        rise = rise_v * (v + bias) + rise_a * a + rise_d * d
        speed, age = speed_v * v + speed_a * a + speed_d * d, 0
        for to_rise, to_speed in self._weights:
            command = commands[age]
            rise, speed, age = rise + to_rise * command, speed + to_speed * command, age + 1
        return self.altitude + rise, speed + bias
