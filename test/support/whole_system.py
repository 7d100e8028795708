"""Supervisor, bridge, autopilot and simulator in one loop, on the simulator's clock.

It joins them as the two nodes do. Messages pass as objects, which is quicker than a socket.
"""

import math

from support.mavlink_peer import VEHICLE
from support.supervised import horizontal_state

from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import Odometry
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.frames import vertical_motion
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_sim import AltitudePD, Simulator

RATE = 25.0  # Hz
EPOCH = 1.8e9  # s
DROPOUTS = ("downlink", "uplink", "odometry", "thrust")
TIMEOUTS = {"COM_OF_LOSS_T": 0.3, "GUID_TIMEOUT": 0.2}  # as docs/deploying.md asks


class WholeSystem:
    """`cut_until[name]` ends a dropout, and `spoil` alters odometry on its way."""

    def __init__(self, kind, altitude, make_controller, seed):
        self.peer = peer = kind(None, altitude)
        peer.sockets[0].close()
        peer.sim, peer._pd = Simulator(VEHICLE, RATE, seed, altitude), AltitudePD(VEHICLE, RATE)
        peer.parameters |= {name: TIMEOUTS[name] for name in TIMEOUTS.keys() & peer.parameters}
        self.bridge = Bridge(BridgeSettings(max_thrust=VEHICLE.max_thrust, rate=RATE))
        self.cut_until = dict.fromkeys(DROPOUTS, -math.inf)
        self.system_clock = self.controller_clock = EPOCH
        self.spoil, self.position = None, (0.0, 0.0, altitude)
        self._downlink = []
        self._join(peer.codec, "downlink", self._downlink.append)
        self._join(self.bridge.link.codec, "uplink", peer._hear)
        self.bridge.link.receive, peer.read = self._receive, lambda: None
        self.restart_controller(make_controller())

    @property
    def t(self):
        return self.peer.sim.t

    @property
    def now(self):
        """The controller's clock."""
        return self.controller_clock + self.t

    @property
    def following(self):
        """Whether the vehicle really flies by the controller's commands."""
        return self.peer.armed and self.peer.mode == "external" and self.peer.following()

    def restart_controller(self, controller):
        self.supervisor = Supervisor(max_thrust=VEHICLE.max_thrust)
        self.supervisor.use(controller)
        self._engaged = self._mode = None
        self.publish()

    def publish(self):
        """The latched topics."""
        if self.bridge.engaged != self._engaged:
            self._engaged = self.bridge.engaged
            self.supervisor.set_engaged(self._engaged)
        if self.supervisor.mode is not self._mode:
            self._mode = self.supervisor.mode
            self.bridge.set_controller_mode(self._mode, self.t)

    def step(self):
        t, now, supervisor = self.t, self.now, self.supervisor
        news = self.bridge.poll(t, round(1e9 * self.system_clock) + round(1e9 * t))
        self.publish()
        thrust = None
        for each in reversed(news):  # the node hears who flies before it hears odometry
            if not isinstance(each, Odometry):
                supervisor.pilot_thrust(now, each.throttle * VEHICLE.max_thrust)
        for each in news:
            if isinstance(each, Odometry) and t >= self.cut_until["odometry"]:
                sample = self._read(each.state)
                sample = self.spoil(*sample) if self.spoil else sample
                thrust = supervisor.odometry(now, 1e-9 * each.stamp_ns, *sample)
        if thrust is None:
            thrust = supervisor.tick(now)
        if thrust is not None and t >= self.cut_until["thrust"]:
            if supervisor.tilt:
                self.bridge.set_tilt(*supervisor.tilt, t)
            if supervisor.heading is not None:
                self.bridge.set_heading(supervisor.heading)
            self.bridge.command(thrust, t)
        self.publish()
        self.peer.step()

    def _read(self, state):
        w, x, y, z = state.attitude
        self.position = state.position
        vz, cos_tilt = vertical_motion((x, y, z, w), state.velocity)
        horizontal = None
        if self.supervisor.position_controller:
            horizontal = horizontal_state(state.position[:2], (x, y, z, w), state.velocity)
        return state.position[2], vz, cos_tilt, horizontal

    def _join(self, codec, name, deliver):
        def send(message, force_mavlink1=False):
            if self.t >= self.cut_until[name]:
                header = message.get_header()
                header.srcSystem, header.srcComponent = codec.srcSystem, codec.srcComponent
                deliver(message)

        codec.send = send

    def _receive(self, now):
        messages, self._downlink[:] = self._downlink[:], ()
        return messages
