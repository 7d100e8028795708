"""The bridge and a MAVLink peer on loopback UDP, stepped together on the simulator's clock."""

from support.ground_station import free_port
from support.mavlink_peer import VEHICLE

from eddpc_ros.bridge import status
from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import Odometry
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.frames import vertical_motion
from eddpc_sim import AltitudePD

EPOCH = 1_800_000_000 * 10**9  # ns


class Rig:
    """`law(z, vz, cos_tilt)` answers every odometry with a thrust; None is silence."""

    def __init__(self, kind, altitude=3.0, **settings):
        self.port = free_port()
        self.peer = kind(self.port, altitude)
        defaults = {"connection": f"udpin:127.0.0.1:{self.port}", "max_thrust": VEHICLE.max_thrust}
        self.warnings, self.odometry, self.pilot, self.heights = [], [], [], []
        self.bridge = Bridge(BridgeSettings(**defaults | settings), self.warnings.append)
        self.law = self.tilt = None
        self.readings, self.epoch = [], EPOCH

    def close(self):
        self.bridge.link.close()
        self.peer.sockets[0].close()

    @property
    def now(self):
        return self.peer.sim.t

    @property
    def summary(self):
        return status.summary(self.bridge, self.now)

    def run(self, seconds, until=lambda: False):
        """Return the seconds that passed."""
        start = self.now
        while self.now - start < seconds and not until():
            for news in self.bridge.poll(self.now, self.epoch + round(self.now * 1e9)):
                (self._answer if isinstance(news, Odometry) else self.pilot.append)(news)
            self.readings += self.bridge.readings
            self.peer.step()
            self.heights.append(self.peer.sim.z)
        return self.now - start

    def _answer(self, odometry):
        self.odometry.append(odometry)
        w, x, y, z = odometry.state.attitude
        vz, cos_tilt = vertical_motion((x, y, z, w), odometry.state.velocity)
        if self.tilt:
            self.bridge.set_tilt(*self.tilt, self.now)
        if self.law:
            self.bridge.command(self.law(odometry.state.position[2], vz, cos_tilt), self.now)

    def read(self, kind):
        return [reading for reading in self.readings if isinstance(reading, kind)]

    def hold(self, setpoint):
        pd = AltitudePD(VEHICLE, 50)
        self.law = lambda z, vz, cos_tilt: pd.step(0, z, vz, setpoint, cos_tilt)

    def send(self, throttle):
        self.law = lambda *_: throttle * VEHICLE.max_thrust

    def ready(self):
        """Connect, and command what the vehicle is already doing."""
        self.hold(self.peer.sim.z) if self.peer.armed else self.send(0.0)
        self.run(1.5)
        return self

    def engaged(self):
        assert self.ready().bridge.engage(self.now) == ""
        self.run(2, until=lambda: self.bridge.stage is Stage.ENGAGED)
        assert (self.bridge.stage, self.peer.mode) == (Stage.ENGAGED, "external")
        self.run(0.1)
        return self
