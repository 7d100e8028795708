"""Drive a real eddpc_controller with scripted odometry, as a user's script would."""

import time

from support.faults import Sample
from support.relayed import odometry
from support.ros import Ros

from eddpc_ros.nodes import qos

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64, String

LEVEL = (0.0, 0.0, 0.0, 1.0)


class ControllerProbe:
    """Stamps start at zero and odometry is published best-effort."""

    def __init__(self, ros: Ros, **parameters):
        self.ros, self.t = ros, 0.0
        self.thrusts = ros.listen(WrenchStamped, "thrust", qos.STREAM)
        self.throttles = ros.listen(Float64, "throttle", qos.STREAM)
        self.modes = ros.listen(String, "controller_mode", qos.LATCHED)
        self._reports = ros.listen(DiagnosticArray, "/diagnostics", qos.STREAM)
        self._odometry = ros.publisher(Odometry, "odom", qos.NEWEST, subscribers=0)
        self.laws = ros.publisher(String, "law", qos.LATCHED, subscribers=0)
        self.start(**parameters)

    def start(self, **parameters):
        """With a long timeout, since a busy machine can stall the script."""
        self.process = self.ros.start("controller", **{"odom_timeout": 5, **parameters})
        self._reports.clear()
        self.ros.spin_until(lambda: self._reports and self.modes, "the controller")

    def send(self, z, attitude=LEVEL, velocity=(0.0, 0.0, 0.0), stamp=None):
        self.t += 0.025
        message = odometry(Sample(self.t if stamp is None else stamp, z, attitude, velocity))
        message.header.frame_id = "odom"
        self._odometry.publish(message)
        return message.header.stamp

    def answer(self, z, *state, samples=1, real_stamps=False):
        """Send until that many samples are answered under their own stamp; return the newtons."""
        deadline = time.monotonic() + 60.0
        while samples:
            assert time.monotonic() < deadline, "the controller does not answer"
            stamp = self.send(z, *state, stamp=time.time() if real_stamps else None)
            samples -= self._answered(stamp, time.monotonic() + 0.5)
        return self.thrusts[-1].wrench.force.z

    def _answered(self, stamp, deadline):
        def answered():
            return bool(self.thrusts) and self.thrusts[-1].header.stamp == stamp

        self.ros.spin_until(lambda: answered() or time.monotonic() > deadline)
        return answered()

    def report(self, words="", z=None, **values):
        """The next status with these words and values, as (level, message, values).

        With `z`, odometry goes on meanwhile.
        """
        self._reports.clear()

        def found():
            if z is not None:
                self.send(z)
                time.sleep(0.02)
            for status in (report.status[0] for report in self._reports):
                shown = {pair.key: pair.value for pair in status.values}
                wanted = {key.replace("_", " "): str(value) for key, value in values.items()}
                if words in status.message and wanted.items() <= shown.items():
                    return status.level, status.message, shown
            return None

        return self.ros.spin_until(found, f"diagnostics with {words!r} {values}")
