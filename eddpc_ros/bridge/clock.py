"""Turn the autopilot's time since boot into stamps on the companion's clock."""

from __future__ import annotations

import math

DRIFT = 1e-3  # how much slower the autopilot's clock may run unnoticed; crystals do better
SLEW = 0.25  # the most by which an interval is stretched or shortened to catch up
LATE = 50_000_000  # ns of delay beyond which the stamps catch up, if it lasts
STEP = 1_000_000_000  # ns of disagreement that mean one of the clocks has jumped
PATIENCE = 0.5  # s that a delay must last; a backlog of messages is read in less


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
        """Nanoseconds on the clock of `arrival_ns`. `boot_ms` must rise; `now` is steady, in s."""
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
