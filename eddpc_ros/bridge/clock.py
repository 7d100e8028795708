"""Turn the autopilot's time since boot into stamps on the companion's clock."""

from __future__ import annotations

import math

DRIFT = 1e-3  # how much slower the autopilot's clock may run unnoticed; crystals do better
SLEW = 0.25  # the most by which an interval is stretched or shortened to catch up
LATE = 50_000_000  # ns of delay beyond which the stamps catch up, if it lasts
STEP = 1_000_000_000  # ns of disagreement that mean one of the clocks has jumped
PATIENCE = 0.5  # s that a delay must last; a backlog of messages is read in less
SMALLEST_STEP = 10_000_000  # ns; the two clocks are not read at the same instant


class BootClock:
    """stamp = boot time + offset, where the offset follows the least delayed messages.

    So stamps keep the autopilot's own intervals whatever the link's jitter, and they rise
    strictly unless the companion's clock is set back. A simulated autopilot that runs slower than
    real time has its intervals stretched, so that its stamps do not look stale.
    """

    def __init__(self) -> None:
        self._offset: int | None = None
        self._boot = 0
        self._late_since = math.inf

    def stamp(self, boot_ms: int, arrival_ns: int, now: float) -> int:
        """The time at which the autopilot sent a message.

        Args:
            boot_ms: The autopilot's time in the message, which must rise from call to call.
            arrival_ns: When the message arrived.
            now: The time on a steady clock, s.

        Returns:
            Nanoseconds on the clock of `arrival_ns`.
        """
        boot = boot_ms * 1_000_000
        elapsed, self._boot = boot - self._boot, boot
        delay = arrival_ns - boot - (self._offset or 0)
        self._late_since = min(self._late_since, now) if delay > LATE else math.inf
        lasting = now - self._late_since > PATIENCE
        if self._offset is None or delay < -STEP or (delay > STEP and lasting):
            self._offset = arrival_ns - boot
        else:
            most = (SLEW if lasting else DRIFT) * elapsed
            self._offset += round(max(-SLEW * elapsed, min(delay, most)))
        return boot + self._offset


class SystemClock:
    """The system clock, with its steps put off until the vehicle has disarmed.

    A companion computer boots with a wrong time, which is stepped once it has a network or a GPS
    fix. In flight such a step would look like odometry that is late or out of order.

    Attributes:
        lead: Nanoseconds by which the clock is ahead of the steady one, without the pending steps.
    """

    def __init__(self) -> None:
        self.lead = 0
        self._last: int | None = None

    def read(self, steady_ns: int, system_ns: int, flying: bool) -> None:
        """Take a reading of both clocks, and follow a step unless the vehicle is flying."""
        lead = system_ns - steady_ns
        if self._last is None:
            self.lead = lead
        elif not flying and abs(lead - self.lead) > SMALLEST_STEP > abs(lead - self._last):
            self.lead = lead  # seen twice, so the process was not just interrupted between readings
        self._last = lead
