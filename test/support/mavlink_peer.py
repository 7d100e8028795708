"""The project's simulator behind MAVLink, with the habits of PX4 or of ArduCopter.

It shares no code with the bridge: numbers come from the firmware's sources and frames from scipy.
"""

import math
import struct
import time
from contextlib import suppress
from types import MappingProxyType

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from scipy.spatial.transform import Rotation
from support.ground_station import LOOPBACK, Background, udp_socket

from eddpc_sim import AltitudePD, Simulator, VehicleParams

RATE = 100  # Hz
VEHICLE = VehicleParams(noise=(0.005, 0.005))
WORLD = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])  # NED <-> ENU
BODY = np.diag([1, -1, -1])  # FRD <-> FLU
ORIGIN = 7.0  # m by which the estimator's origin lies above the ground


class Peer(Background):
    """`step` flies 10 ms, as does `serve` in real time. Set `mode` as a pilot would."""

    vehicle_type = mavlink.MAV_TYPE_QUADROTOR

    def __init__(self, port=None, altitude=0.0, system=1):
        self.sockets = (udp_socket(),)
        self.sockets[0].setblocking(False)
        self.address = (LOOPBACK, port) if port else None
        self.codec = mavlink.MAVLink(self, system, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self.sim, self._pd = Simulator(VEHICLE, RATE, altitude=altitude), AltitudePD(VEHICLE, RATE)
        self.parameters = dict(self.DEFAULTS)
        self.mode, self.armed, self.landed = "altitude", altitude > 0, altitude == 0
        self.setpoint, self.yaw, self.origin = altitude, 0.0, ORIGIN
        self.estimate_valid, self.has_home, self.refused_modes = True, True, set()
        self.hears = self.speaks = True
        self.received, self.target, self.target_at = [], None, -math.inf
        self.throttle, self._mode_before, self._resting = 0.0, self.mode, 0.0
        self._started = None
        self.reboot()

    def reboot(self):
        self.booted_at, self.intervals, self._due = self.sim.t - 5, dict(self.STREAMS), {}

    def commands(self, number):
        return [m for m in self.received if getattr(m, "command", None) == number]

    @property
    def targets(self):
        return [m for m in self.received if m.get_type() == "SET_ATTITUDE_TARGET"]

    def write(self, data):
        if self.speaks and self.address:
            self.sockets[0].sendto(data, self.address)

    def read(self):
        with suppress(BlockingIOError):
            data, self.address = self.sockets[0].recvfrom(65535)
            return data

    def serve(self):
        self._started = self._started or time.monotonic()
        time.sleep(max(0.0, self._started + self.sim.t - time.monotonic()))
        self.step()

    def step(self):
        while data := self.read():
            for message in (self.codec.parse_buffer(data) or ()) if self.hears else ():
                self.received.append(message)
                self._hear(message)
        self.react_to_silence(self.sim.t - self.target_at)
        if self.mode != self._mode_before:
            self._mode_before, self.setpoint = self.mode, self.sim.z
            self.announce_mode()
        self._fly()
        for kind, interval in self.intervals.items():
            if self.sim.t >= self._due.get(kind, 0) - 1e-6:
                self._due[kind] = self.sim.t + interval
                self.send(kind)

    def _fly(self):
        sim, cos_tilt = self.sim, self.sim.truth().cos_tilt
        angles = (0.0, 0.0, self.yaw)
        if not self.armed:
            self.throttle = 0.0
        elif self.mode == "external" and self.following():
            w, x, y, z = self.target.q
            matrix = WORLD @ Rotation.from_quat([x, y, z, w]).as_matrix() @ BODY
            angles = Rotation.from_matrix(matrix).as_euler("xyz")
            self.throttle, self.yaw = self.target.thrust * self.boost(cos_tilt), angles[2]
        elif sim.on_ground and (self.mode == "land" or self.setpoint < 0.1):
            self.throttle = 0.0
        else:
            setpoint = sim.z - 0.4 if self.mode == "land" else self.setpoint
            self.throttle = self._pd.step(0, sim.z, sim.vz, setpoint, cos_tilt) / VEHICLE.max_thrust
        sim.advance(min(self.throttle, 1.0) * VEHICLE.max_thrust, *angles)
        self._detect_landing()

    def _detect_landing(self):
        if self.throttle > self.IDLE:
            self.landed, self._resting = False, 0.0
        elif self.sim.on_ground and self.sees_landing() and (self._resting or not self.landed):
            self._resting += self.sim.dt
            self.landed = self._resting > 1.0
            self.armed &= self._resting < 2.0

    def _hear(self, message):
        kind = message.get_type()
        if kind == "SET_ATTITUDE_TARGET":
            if message.type_mask == 7 and abs(math.hypot(*message.q) - 1) < 1e-3:
                self.target, self.target_at = message, self.sim.t
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            value, form = self.encode(self.parameters[message.param_id])
            self.codec.param_value_send(message.param_id.encode(), value, form, 1, 0)
        elif kind == "TIMESYNC":
            self.codec.timesync_send(1, message.ts1)
        elif kind == "COMMAND_LONG":
            result = (
                mavlink.MAV_RESULT_ACCEPTED if self._obey(message) else mavlink.MAV_RESULT_DENIED
            )
            self.codec.command_ack_send(message.command, result)

    def _obey(self, order):
        if order.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL and order.param1:
            self.intervals[mavlink.mavlink_map[int(order.param1)].msgname] = order.param2 / 1e6
        elif order.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            self.send(mavlink.mavlink_map[int(order.param1)].msgname)
        elif order.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM and self.landed:
            self.armed, self._resting = bool(order.param1), 0.0
        elif order.command == mavlink.MAV_CMD_DO_SET_MODE:
            mode = {v: k for k, v in self.MODES.items()}[int(order.param2), int(order.param3)]
            if mode in self.refused_modes or not self.enter(mode):
                return False
            self.mode = mode
        else:
            return False
        return True

    def send(self, kind):
        codec, state = self.codec, self.sim.measure()
        ms = round(1000 * (self.sim.t - self.booted_at))
        if kind == "HEARTBEAT":
            flags = 1 | self.armed * mavlink.MAV_MODE_FLAG_SAFETY_ARMED
            codec.heartbeat_send(self.vehicle_type, self.AUTOPILOT, flags, self.custom_mode(), 4)
        elif kind == "LOCAL_POSITION_NED":
            position = (state.y, state.x, self.origin - state.z)
            codec.local_position_ned_send(ms, *position, state.vy, state.vx, -state.vz)
        elif kind == "ATTITUDE_QUATERNION":
            matrix = WORLD @ Rotation.from_euler("xyz", state.euler).as_matrix() @ BODY
            x, y, z, w = Rotation.from_matrix(matrix).as_quat()
            codec.attitude_quaternion_send(ms, w, x, y, z, *(BODY @ state.rates))
        elif kind == "ATTITUDE_TARGET":
            reported = self.throttle / self.boost(state.cos_tilt)
            codec.attitude_target_send(ms, 0, (1, 0, 0, 0), 0, 0, 0, reported)
        elif kind == "EXTENDED_SYS_STATE":
            codec.extended_sys_state_send(0, 1 if self.landed else 2)
        elif kind == "HOME_POSITION" and self.has_home:
            codec.home_position_send(0, 0, 0, 0, 0, self.origin, (1, 0, 0, 0), 0, 0, 0)
        elif kind == self.ESTIMATOR:
            self.send_estimator(0b111111 if self.estimate_valid else 0b011111)


class Px4Peer(Peer):
    """Needs a stream before Offboard, and returns to Offboard when a lost stream returns."""

    AUTOPILOT, ESTIMATOR, IDLE = mavlink.MAV_AUTOPILOT_PX4, "ESTIMATOR_STATUS", 0.09
    DEFAULTS = (("COM_OF_LOSS_T", 1.0), ("COM_OBL_RC_ACT", 5), ("THR_MDL_FAC", 1.0))
    STREAMS = (("HEARTBEAT", 1.0), ("LOCAL_POSITION_NED", 1.0))
    MODES = MappingProxyType(
        {"external": (6, 0), "altitude": (2, 0), "position": (3, 0), "hold": (4, 3), "land": (4, 6)}
    )
    _failsafe = False

    def custom_mode(self):
        return struct.unpack("<I", struct.pack("<HBB", 0, *self.MODES[self.mode]))[0]

    def encode(self, value):
        if isinstance(value, int):
            return struct.unpack("f", struct.pack("i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
        return value, mavlink.MAV_PARAM_TYPE_REAL32

    def enter(self, mode):
        self._failsafe = False
        return mode != "external" or self.sim.t - self.target_at < 0.5

    def react_to_silence(self, silence):
        lost = silence > self.parameters["COM_OF_LOSS_T"]
        if self.mode == "external" and lost:
            self.mode, self._failsafe = "hold", True
        elif self._failsafe and not lost:
            self.mode, self._failsafe = "external", False

    def announce_mode(self):
        """It waits for the next heartbeat."""

    def following(self):
        return True

    def boost(self, cos_tilt):
        return 1.0

    def sees_landing(self):
        return True

    def send_estimator(self, flags):
        self.codec.estimator_status_send(0, flags, *[0.1] * 8)


class ArduCopterPeer(Peer):
    """Streams nothing unasked, stays in Guided on silence, and sees no landing in Guided."""

    AUTOPILOT, ESTIMATOR, IDLE = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, "EKF_STATUS_REPORT", 0.0
    DEFAULTS = (("GUID_OPTIONS", 8), ("GUID_TIMEOUT", 1.0), ("ATC_ANGLE_BOOST", 1))
    STREAMS = (("HEARTBEAT", 1.0),)
    MODES = MappingProxyType(
        {
            "external": (4, 0),
            "altitude": (2, 0),
            "position": (5, 0),
            "hold": (17, 0),
            "land": (9, 0),
        }
    )

    def custom_mode(self):
        return self.MODES[self.mode][0]

    def encode(self, value):
        whole = isinstance(value, int)
        return value, mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink.MAV_PARAM_TYPE_REAL32

    def enter(self, mode):
        self.target = None
        return True

    def react_to_silence(self, silence):
        if self.mode == "external" and self.target and silence > self.parameters["GUID_TIMEOUT"]:
            self.target, self.setpoint = None, self.sim.z

    def announce_mode(self):
        self.send("HEARTBEAT")

    def following(self):
        return self.target is not None

    def boost(self, cos_tilt):
        return 1 / cos_tilt if self.parameters["ATC_ANGLE_BOOST"] else 1.0

    def sees_landing(self):
        return self.mode != "external"

    def send_estimator(self, flags):
        self.codec.ekf_status_report_send(flags, *[0.1] * 5)
