"""A pilot with sticks and a ground station, for an autopilot's software in the loop.

Only loopback ports are used, and nothing is armed unless it reports a simulator's true state.
"""

import select
import socket
import struct
import threading
import time
from collections import deque

from pymavlink.dialects.v20 import ardupilotmega as mavlink

LOOPBACK = "127.0.0.1"
TRUTH = ("HIL_STATE_QUATERNION", "SIM_STATE")  # from PX4's own simulator, and from ArduPilot's
SIH_GROUND = "SIH_LOC_H0"  # not where the vehicle rests: a landing can sink 0.3 m into it
NO_YAW_TARGET = 0b1100_0000_0000
MODES = {"altitude": (2, 2), "position": (3, 5), "external": (6, 4)}  # on PX4, on ArduCopter


def udp_socket(port=0):
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.bind((LOOPBACK, port))
    return opened


def free_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


class Background:
    """Calls `serve` in a thread for the length of a `with` block, then closes `sockets`."""

    def __enter__(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *failure):
        self._stop.set()
        self._thread.join()
        for each in self.sockets:
            each.close()

    def _run(self):
        while not self._stop.is_set():
            self.serve()


class Cable(Background):
    """Carries datagrams between the autopilot's port and the bridge's, unless `cut`.

    Each takes `delay` seconds, in either direction.
    """

    def __init__(self, autopilot_port):
        self.sockets = udp_socket(autopilot_port), udp_socket()
        self.bridge_port, self.cut, self.delay = free_port(), False, 0.0
        self._autopilot, self._in_transit = None, deque()

    def serve(self):
        autopilot_end, bridge_end = self.sockets
        queue = self._in_transit
        patience = max(queue[0][0] - time.monotonic(), 0.0) if queue else 0.1
        for ready in select.select(self.sockets, [], [], patience)[0]:
            data, sender = ready.recvfrom(65535)
            if ready is autopilot_end:
                self._autopilot = sender
                route = bridge_end, (LOOPBACK, self.bridge_port)
            else:
                route = autopilot_end, self._autopilot
            if not self.cut:
                queue.append((time.monotonic() + self.delay, data, *route))
        while queue and queue[0][0] <= time.monotonic():
            _, data, end, address = queue.popleft()
            end.sendto(data, address)


class GroundStation(Background):
    """Streams the sticks: `stick` (throttle, 0..1), and `roll`, `pitch` and `yaw` (-1..1).

    `truth` lists the simulator's (steady time, z, vz), upwards. `guide`, if set, gives the
    position, velocity and acceleration, north-east-down, for the autopilot's own controller.
    """

    def __init__(self, port):
        self.sockets = (udp_socket(port),)
        self.stick, self.latest, self.truth = 0.0, {}, []
        self.roll = self.pitch = self.yaw = 0.0
        self.guide = None
        self._codec = mavlink.MAVLink(self, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._codec.robust_parsing = True
        self._autopilot, self._sent_at, self._ground = None, 0.0, None
        self._lock = threading.RLock()

    def write(self, data):
        if self._autopilot:
            self.sockets[0].sendto(data, self._autopilot)

    def serve(self):
        if select.select(self.sockets, [], [], 0.02)[0]:
            data, self._autopilot = self.sockets[0].recvfrom(65535)
            for message in self._codec.parse_buffer(data) or ():
                if message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
                    self._hear(message)
        if "HEARTBEAT" in self.latest and time.monotonic() - self._sent_at > 0.02:
            self._sent_at = time.monotonic()
            sticks = (round(1000 * each) for each in (self.pitch, self.roll, self.stick, self.yaw))
            self._send("manual_control", self._system, *sticks, 0)
            self._send("heartbeat", mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            if guide := self.guide:
                header = (0, self._system, 1, mavlink.MAV_FRAME_LOCAL_NED, NO_YAW_TARGET)
                self._send("set_position_target_local_ned", *header, *guide(), 0, 0)

    def _hear(self, message):
        kind = message.get_type()
        self.latest[message.param_id if kind == "PARAM_VALUE" else kind] = message
        if kind == "STATUSTEXT":
            print("autopilot:", message.text)
        if kind == "HIL_STATE_QUATERNION" and SIH_GROUND in self.latest:
            z = message.alt / 1e3 - self.latest[SIH_GROUND].param_value
            self.truth.append((time.monotonic(), z, -message.vz / 100))
        elif kind == "SIM_STATE":
            self._ground = message.alt if self._ground is None else self._ground
            self.truth.append((time.monotonic(), message.alt - self._ground, -message.vd))

    def _send(self, name, *fields):
        with self._lock:
            getattr(self._codec, f"{name}_send")(*fields)

    @property
    def _system(self):
        return self.latest["HEARTBEAT"].get_srcSystem()

    @property
    def is_px4(self):
        return self.latest["HEARTBEAT"].autopilot == mavlink.MAV_AUTOPILOT_PX4

    @property
    def armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def z(self):
        return self.truth[-1][1]

    def command(self, command, *parameters):
        padded = (*parameters, *[0] * (7 - len(parameters)))
        self._send("command_long", self._system, 1, command, 0, *padded)

    def ask_for_truth(self):
        if self.is_px4:
            self._send("param_request_read", self._system, 1, SIH_GROUND.encode(), -1)
        for kind in (TRUTH[0 if self.is_px4 else 1], "LOCAL_POSITION_NED"):
            number = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
            self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 20_000)

    def set_parameter(self, name, value):
        kind = mavlink.MAV_PARAM_TYPE_REAL32
        if self.is_px4 and isinstance(value, int):
            kind, (value,) = (
                mavlink.MAV_PARAM_TYPE_INT32,
                struct.unpack("f", struct.pack("i", value)),
            )
        self._send("param_set", self._system, 1, name.encode(), value, kind)

    def select(self, mode):
        number = MODES[mode][0 if self.is_px4 else 1]
        self.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, number)

    def arm(self):
        assert self.truth, "this autopilot reports no simulator, so it is not armed"
        self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
