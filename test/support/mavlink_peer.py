"""The project's simulator behind MAVLink, with the habits of PX4 or of ArduCopter.

It shares no code with the bridge: its numbers come from the firmware's sources.
"""

import math
import struct
import time
from collections import deque
from contextlib import suppress
from types import MappingProxyType

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.ground_station import LOOPBACK, Background, udp_socket

from eddpc_sim import AltitudePD, Simulator, VehicleParams
from eddpc_sim.rotation import from_euler, to_euler

RATE = 100  # Hz
VEHICLE = VehicleParams(noise=(0.005, 0.005))
WORLD = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])  # NED <-> ENU
BODY = np.diag([1, -1, -1])  # FRD <-> FLU
ORIGIN = 7.0  # m by which the estimator's origin lies above the ground
ALL_VALID, NO_HEIGHT, NO_GLOBAL_POSITION, NO_POSITION = 0b111111, 0b011111, 0b101111, 0b100101


def multiply(left, right):
    (a, b, c, d), (w, x, y, z) = left, right
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


def other_convention(attitude):
    """An attitude from ROS's frames to MAVLink's, or back: WORLD and BODY are half turns."""
    half = math.sqrt(0.5)
    return multiply(multiply((0.0, half, half, 0.0), tuple(attitude)), (0.0, 1.0, 0.0, 0.0))


class Peer(Background):
    """`step` flies 10 ms, as does `serve` in real time. Set `mode` and `sticks` as a pilot would.

    `sticks` are (right, forward, up, clockwise) from -1 to 1, and `lean` is the roll and pitch that
    the autopilot flies by itself. `delays` are the link's, in seconds, down and up. `rangefinder`
    gives the distance that one would read. `origin` and `heading_error` move as in a reset.
    """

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
        self.estimator_flags, self.heading_error, self.lean = ALL_VALID, 0.0, (0.0, 0.0)
        self.sticks = self.rangefinder = self._started = None
        self.delays, self._in_transit = (0.0, 0.0), (deque(), deque())
        self.angles, self.version = (0.0, 0.0, 0.0), (1, 15)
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
            for each in self._delayed(0, data):
                self.sockets[0].sendto(each, self.address)

    def _delayed(self, direction, *packets):
        queue = self._in_transit[direction]
        queue.extend((self.sim.t + self.delays[direction], packet) for packet in packets)
        while queue and queue[0][0] <= self.sim.t + 1e-6:
            yield queue.popleft()[1]

    def read(self):
        with suppress(BlockingIOError):
            data, self.address = self.sockets[0].recvfrom(65535)
            return data

    def serve(self):
        self._started = self._started or time.monotonic()
        time.sleep(max(0.0, self._started + self.sim.t - time.monotonic()))
        self.step()

    def step(self):
        for data in self._delayed(1, *iter(lambda: self.read() or None, None)):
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
        for data in self._delayed(0):
            self.sockets[0].sendto(data, self.address)

    def _fly(self):
        sim, cos_tilt = self.sim, self.sim.truth().cos_tilt
        angles = (*self.lean, self.yaw)
        if not self.armed:
            self.throttle = 0.0
        elif self.mode == "external" and self.following():
            roll, pitch, yaw = to_euler(other_convention(self.target.q))
            angles = (roll, pitch, yaw - self.heading_error)
            self.throttle, self.yaw = self.target.thrust * self.boost(cos_tilt), angles[2]
        elif sim.on_ground and (self.mode == "land" or self.setpoint < 0.1):
            self.throttle = 0.0
        else:
            setpoint = sim.z - 0.4 if self.mode == "land" else self.setpoint
            self.throttle = self._pd.step(0, sim.z, sim.vz, setpoint, cos_tilt) / VEHICLE.max_thrust
        self.angles = angles
        self.drive(min(self.throttle, 1.0), angles)
        self._detect_landing()

    def drive(self, throttle, angles):
        self.sim.advance(throttle * VEHICLE.max_thrust, *angles)

    def attitude_target(self):
        """The angles and the body rates that it reports as its target."""
        return self.angles, (0.0, 0.0, 0.0)

    def _estimated(self, angles):
        return other_convention(from_euler(*angles[:2], angles[2] + self.heading_error))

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
            kind, interval = mavlink.mavlink_map[int(order.param1)].msgname, order.param2 / 1e6
            self.intervals[kind] = interval
            self._due[kind] = min(self._due.get(kind, 0), self.sim.t + interval)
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
            p, q, r = state.rates
            codec.attitude_quaternion_send(ms, *self._estimated(state.euler), p, -q, -r)
        elif kind == "ATTITUDE_TARGET":
            reported = self.throttle / self.boost(state.cos_tilt)
            angles, (p, q, r) = self.attitude_target()
            codec.attitude_target_send(ms, 0, self._estimated(angles), p, -q, -r, reported)
        elif kind == "DISTANCE_SENSOR" and self.rangefinder:
            centimetres = round(100 * self.rangefinder(self.sim.z) / state.cos_tilt)
            codec.distance_sensor_send(ms, 5, 800, centimetres, 0, 0, 25, 0)
        elif kind == "AUTOPILOT_VERSION":
            number = self.version[0] << 24 | self.version[1] << 16
            codec.autopilot_version_send(0, number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
        elif kind == "EXTENDED_SYS_STATE":
            codec.extended_sys_state_send(0, 1 if self.landed else 2)
        elif kind == "HOME_POSITION" and self.has_home:
            codec.home_position_send(0, 0, 0, 0, 0, self.origin, (1, 0, 0, 0), 0, 0, 0)
        elif kind == self.ESTIMATOR:
            self.send_estimator(self.estimator_flags if self.estimate_valid else NO_HEIGHT)
        else:
            self.send_sticks(kind)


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

    def give_transmitter(self):
        self.parameters |= {"COM_RC_IN_MODE": 0, "COM_RC_OVERRIDE": 1}
        self.sticks = (0.0, 0.0, 0.0, 0.0)

    def send_sticks(self, kind):
        if kind == "MANUAL_CONTROL" and self.sticks:
            right, forward, up, clockwise = (round(1000 * each) for each in self.sticks)
            self.codec.manual_control_send(1, forward, right, up, clockwise, 0)

    def enter(self, mode):
        if mode == "hold" and self.estimator_flags != ALL_VALID:
            return False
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
    _pulses = None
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

    def give_transmitter(self):
        """With the throttle on channel 1, a trim on roll and the yaw reversed."""
        self.parameters |= {"FS_THR_ENABLE": 1, "FS_THR_VALUE": 975}
        for channel, axis in enumerate(("THROTTLE", "ROLL", "PITCH", "YAW"), 1):
            self.parameters |= {
                f"RCMAP_{axis}": channel,
                f"RC{channel}_MIN": 1100,
                f"RC{channel}_TRIM": {"THROTTLE": 1100, "ROLL": 1540}.get(axis, 1500),
                f"RC{channel}_MAX": 1900,
                f"RC{channel}_REVERSED": int(axis == "YAW"),
            }
        self.sticks = (0.0, 0.0, 0.0, 0.0)

    def send_sticks(self, kind):
        """The last pulses stand when the transmitter is lost: only the sensors' health tells."""
        if self.sticks:
            right, forward, up, clockwise = self.sticks
            roll = 1540 + right * (360 if right > 0 else 440)
            self._pulses = (1500 + 400 * up, roll, 1500 - 400 * forward, 1500 - 400 * clockwise)
        if kind == "RC_CHANNELS" and self._pulses:
            self.codec.rc_channels_send(0, 4, *map(round, self._pulses), *[0] * 14, 255)
        elif kind == "SYS_STATUS" and self._pulses:
            receiver = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
            self.codec.sys_status_send(receiver, receiver, receiver * bool(self.sticks), *[0] * 10)

    def hear_ground_station(self, rate):
        """REQUEST_DATA_STREAM for all streams, which ground stations repeat."""
        for kind in ("LOCAL_POSITION_NED", "EKF_STATUS_REPORT", "RC_CHANNELS", "SYS_STATUS"):
            self.intervals[kind], self._due[kind] = 1 / rate, self.sim.t + 1 / rate

    def enter(self, mode):
        if mode in ("hold", "position") and self.estimator_flags == NO_POSITION:
            return False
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
