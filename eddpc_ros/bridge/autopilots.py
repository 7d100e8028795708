"""Everything that differs between PX4 and ArduCopter."""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import Flag, auto
from typing import Any, ClassVar, NamedTuple

from eddpc_ros.bridge.link import mavlink

Parameters = Mapping[str, float]

# MAV_TYPE: quad, coaxial, hexa, octo, tri, dodeca, deca, generic. Others number their modes anew.
MULTICOPTERS = (2, 3, 13, 14, 15, 29, 35, 43)
LONGEST_SILENCE = 1.0  # s for which an autopilot may keep the last thrust without a warning


class Means(Flag):
    """What a flight mode can need."""

    NONE = 0
    LOCAL_POSITION = auto()
    GLOBAL_POSITION = auto()
    STICKS = auto()


class Sticks(NamedTuple):
    """The pilot's sticks from -1 to 1: right, forward, up and clockwise are positive."""

    roll: float
    pitch: float
    throttle: float
    yaw: float


class Autopilot(ABC):
    """What the bridge must know of one firmware. Methods get the parameters read so far."""

    name: ClassVar[str]
    external_name: ClassVar[str]  # of the mode that follows SET_ATTITUDE_TARGET
    modes: ClassVar[Mapping[str, int]]  # the heartbeat's number for "external" and each fallback
    needs: ClassVar[Mapping[str, Means]]  # of each fallback
    parameters: ClassVar[tuple[str, ...]]  # those that the bridge reads; it writes none
    estimator_message: ClassVar[str]
    stick_message: ClassVar[str]
    reports_lost_sticks: ClassVar[bool]  # in SYS_STATUS; if not, the stick message stops
    home_proves_global: ClassVar[bool] = False  # the estimator's flags alone do not
    bandwidth_advice: ClassVar[str]
    priming: ClassVar[float]  # s of commands before the external mode is asked for
    settling: ClassVar[float]  # s at rest without thrust before Land is asked for

    @abstractmethod
    def mode_arguments(self, mode: int) -> tuple[int, int]:
        """Parameters 2 and 3 of MAV_CMD_DO_SET_MODE."""

    @abstractmethod
    def refusal(self, parameters: Parameters) -> str:
        """Why it must not be flown as it is set up, or nothing."""

    @abstractmethod
    def caution(self, parameters: Parameters, in_newtons: bool) -> str:
        """What should be set up better, or nothing."""

    @abstractmethod
    def arming_advice(self, parameters: Parameters) -> str:
        """Why the transmitter cannot arm it in the external mode, or nothing."""

    @abstractmethod
    def sticks(self, message: Any, parameters: Parameters) -> Sticks | None:
        """The sticks in a `stick_message`, or None if they cannot be told."""

    @abstractmethod
    def steering_refusal(self, parameters: Parameters, version: tuple[int, int] | None) -> str:
        """Why its sticks cannot steer as it is set up, or nothing."""

    def stick_parameters(self, parameters: Parameters) -> tuple[str, ...]:
        """The further parameters that are needed to read its sticks."""
        return ()

    def lacks_sticks(self, parameters: Parameters) -> str:
        """What to check when no sticks are heard; nothing if its modes do without them."""
        return ""

    def lost_link_mode(self, parameters: Parameters) -> tuple[str, str] | None:
        """The parameter that selects its mode after a lost link, and that mode."""
        return None

    def parameter_value(self, message: Any) -> float:
        """The number in a PARAM_VALUE."""
        return message.param_value

    def boost(self, cos_tilt: float, parameters: Parameters) -> float:
        """The factor from the thrust in its messages to the thrust along the body's axis."""
        return 1.0

    def throttle_lag(self, mode: int, parameters: Parameters) -> float:
        """The time constant, s, of the filter between the thrust in its messages and the mixer."""
        return 0.0

    def tilt_lag(self, parameters: Parameters) -> float:
        """The time constant, s, with which the attitude target it reports follows a command."""
        return 0.0

    def mode_name(self, mode: int) -> str:
        """The name of a heartbeat's custom mode, or else its number."""
        names = {number: name for name, number in self.modes.items()}
        return self.external_name if mode == self.modes["external"] else names.get(mode, f"{mode}")


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class Px4(Autopilot):
    """PX4. What its modes need is from mode_requirements.cpp in its commander."""

    name = "PX4"
    external_name = "Offboard"
    modes: ClassVar = {
        "external": _px4_mode(6),
        "hold": _px4_mode(4, 3),
        "position": _px4_mode(3),
        "altitude": _px4_mode(2),
        "return": _px4_mode(4, 5),
        "land": _px4_mode(4, 6),
    }
    needs: ClassVar = {
        "hold": Means.GLOBAL_POSITION,
        "position": Means.LOCAL_POSITION | Means.STICKS,
        "altitude": Means.STICKS,
        "return": Means.GLOBAL_POSITION,
        "land": Means.NONE,
    }
    parameters = (
        "COM_OBL_RC_ACT",
        "COM_OF_LOSS_T",
        "THR_MDL_FAC",
        "COM_RC_IN_MODE",
        "COM_RC_OVERRIDE",
        "MAN_OVERRIDE_SPD",  # takes the place of COM_RC_OVERRIDE from 1.18 on
    )
    estimator_message = "ESTIMATOR_STATUS"
    stick_message = "MANUAL_CONTROL"
    reports_lost_sticks = False
    # Until October 2024 it flagged motion capture and VIO as an absolute position too. It sends a
    # home position only once that has a latitude and a longitude.
    home_proves_global = True
    bandwidth_advice = (
        "raise the port's MAV_n_RATE (0 means half of what its baud rate carries) and "
        "SER_TELn_BAUD, or set its MAV_n_MODE to Minimal"
    )
    priming = 1.0
    settling = 4.0  # it sees the landing and disarms sooner; Land would first spin the motors up

    _DROPS = (6, 7)  # values of COM_OBL_RC_ACT: terminate, disarm
    _STABILIZED = 2
    _LOST_LINK_MODES: ClassVar = {0: "position", 1: "altitude", 3: "return", 4: "land", 5: "hold"}
    _OVERRIDES_OFFBOARD = 2  # bit of COM_RC_OVERRIDE
    _CENTRED_THROTTLE_SINCE = (1, 14)  # before, the stick's middle was reported as half a climb

    def mode_arguments(self, mode: int) -> tuple[int, int]:
        return mode >> 16 & 0xFF, mode >> 24

    def parameter_value(self, message: Any) -> float:
        """PX4 puts an integer's bytes in the float field; ArduPilot converts the number."""
        if message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
            return struct.unpack("<i", struct.pack("<f", message.param_value))[0]
        return message.param_value

    def refusal(self, parameters: Parameters) -> str:
        if "COM_OBL_RC_ACT" not in parameters:
            return "COM_OBL_RC_ACT has not been read yet"
        if parameters["COM_OBL_RC_ACT"] in self._DROPS:
            return "COM_OBL_RC_ACT stops the motors when the link is lost: set it to 5 (Hold)"
        return ""

    def caution(self, parameters: Parameters, in_newtons: bool) -> str:
        if parameters.get("COM_OBL_RC_ACT") == self._STABILIZED:
            return "COM_OBL_RC_ACT leaves the altitude to the pilot after a lost link: set it to 5"
        if in_newtons and parameters.get("THR_MDL_FAC") == 0:
            return "THR_MDL_FAC is 0, so thrust is a motor signal: set it, or leave max_thrust at 1"
        return _long_silence("COM_OF_LOSS_T", parameters, 0.3)

    def arming_advice(self, parameters: Parameters) -> str:
        return "the transmitter may be unable to arm PX4 in Offboard: call ~/arm, or arm first"

    def sticks(self, message: Any, parameters: Parameters) -> Sticks | None:
        axes = (message.y / 1000, message.x / 1000, message.z / 1000, message.r / 1000)
        return Sticks(*axes) if max(map(abs, axes)) <= 1 else None  # 32767 marks an unused axis

    def steering_refusal(self, parameters: Parameters, version: tuple[int, int] | None) -> str:
        if version is None:
            return "the version of PX4 has not been read yet"
        if (1, 0) <= version < self._CENTRED_THROTTLE_SINCE:  # an untagged build says 0.0
            return "the sticks can steer only with PX4 1.14 or later"
        if "MAN_OVERRIDE_SPD" in parameters:
            ends = parameters["MAN_OVERRIDE_SPD"] >= 0
            return "a stick would end Offboard: set MAN_OVERRIDE_SPD to -1" if ends else ""
        if "COM_RC_OVERRIDE" not in parameters:
            return "COM_RC_OVERRIDE has not been read yet"
        override = int(parameters["COM_RC_OVERRIDE"])
        if override & self._OVERRIDES_OFFBOARD:
            cure = override & ~self._OVERRIDES_OFFBOARD
            return f"a stick would end Offboard: set COM_RC_OVERRIDE to {cure}"
        return ""

    def lacks_sticks(self, parameters: Parameters) -> str:
        source = parameters.get("COM_RC_IN_MODE")
        return "" if source is None else f"check the transmitter, and COM_RC_IN_MODE ({source:g})"

    def lost_link_mode(self, parameters: Parameters) -> tuple[str, str] | None:
        mode = self._LOST_LINK_MODES.get(int(parameters.get("COM_OBL_RC_ACT", -1)))
        return ("COM_OBL_RC_ACT", mode) if mode else None


class ArduCopter(Autopilot):
    """ArduPilot's multicopter firmware."""

    name = "ArduCopter"
    external_name = "Guided"
    # To hold it brakes: Loiter would follow the throttle stick, wherever that was left.
    modes: ClassVar = {
        "external": 4,
        "hold": 17,
        "position": 5,
        "altitude": 2,
        "return": 6,
        "land": 9,
    }
    needs: ClassVar = {
        "hold": Means.LOCAL_POSITION,
        "position": Means.LOCAL_POSITION,
        "altitude": Means.NONE,
        "return": Means.LOCAL_POSITION,
        "land": Means.NONE,
    }
    parameters = (
        "GUID_OPTIONS",
        "GUID_TIMEOUT",
        "ATC_ANGLE_BOOST",
        "PILOT_THR_FILT",
        "ATC_INPUT_TC",
    )
    estimator_message = "EKF_STATUS_REPORT"
    stick_message = "RC_CHANNELS"
    reports_lost_sticks = True
    bandwidth_advice = (
        "raise the port's SERIALn_BAUD, and keep ground stations from setting its rates with "
        "bit 2 of MAVn_OPTIONS (before 4.7, bit 12 of SERIALn_OPTIONS)"
    )
    priming = 0.0
    settling = 0.5  # in Guided it never sees the landing

    _ARMS_FROM_TRANSMITTER, _THRUST_AS_THRUST = 1, 8  # bits of GUID_OPTIONS
    _MANUAL_THROTTLE = (0, 1, 11, 14, 25)  # Stabilize, Acro, Drift, Flip, SystemID
    _POSITION_CONTROL_CUTOFF = 2.0  # Hz, POSCONTROL_THROTTLE_CUTOFF_FREQ_HZ in AC_PosControl.h
    _AXES = ("RCMAP_ROLL", "RCMAP_PITCH", "RCMAP_THROTTLE", "RCMAP_YAW")
    _CALIBRATION = ("MIN", "TRIM", "MAX", "REVERSED")
    _PULSES = (800, 2200)  # µs; a channel without a signal reads 0 or 65535

    def mode_arguments(self, mode: int) -> tuple[int, int]:
        return mode, 0

    def boost(self, cos_tilt: float, parameters: Parameters) -> float:
        """It divides by the cosine of the present tilt, and reports the thrust before that."""
        return 1 / max(cos_tilt, 0.1) if parameters.get("ATC_ANGLE_BOOST", 1) else 1.0

    def throttle_lag(self, mode: int, parameters: Parameters) -> float:
        """Its own height control is filtered at 2 Hz, and a direct thrust by PILOT_THR_FILT."""
        direct = mode == self.modes["external"] or mode in self._MANUAL_THROTTLE
        cutoff = parameters.get("PILOT_THR_FILT", 0.0) if direct else self._POSITION_CONTROL_CUTOFF
        return 1 / (math.tau * cutoff) if cutoff > 0 else 0.0

    def tilt_lag(self, parameters: Parameters) -> float:
        """It shapes every attitude command, Guided's too, and reports the target after that."""
        return parameters.get("ATC_INPUT_TC", 0.0)

    def refusal(self, parameters: Parameters) -> str:
        if "GUID_OPTIONS" not in parameters:
            return "GUID_OPTIONS has not been read yet"
        options = int(parameters["GUID_OPTIONS"])
        if not options & self._THRUST_AS_THRUST:
            return (
                f"GUID_OPTIONS is {options}, so thrust would be read as a climb rate: "
                f"set it to {options | self._THRUST_AS_THRUST}"
            )
        return ""

    def caution(self, parameters: Parameters, in_newtons: bool) -> str:
        # Shorter than on PX4: Guided brakes gently, and follows again when the commands return.
        return _long_silence("GUID_TIMEOUT", parameters, 0.2)

    def arming_advice(self, parameters: Parameters) -> str:
        options = int(parameters.get("GUID_OPTIONS", 0))
        if options & self._ARMS_FROM_TRANSMITTER:
            return ""
        return (
            "the transmitter cannot arm it in Guided: call ~/arm, "
            f"or set GUID_OPTIONS to {options | self._ARMS_FROM_TRANSMITTER}"
        )

    def stick_parameters(self, parameters: Parameters) -> tuple[str, ...]:
        channels = [int(parameters[axis]) for axis in self._AXES if axis in parameters]
        calibration = [f"RC{channel}_{part}" for channel in channels for part in self._CALIBRATION]
        return (*self._AXES, "FS_THR_ENABLE", "FS_THR_VALUE", *calibration)

    def sticks(self, message: Any, parameters: Parameters) -> Sticks | None:
        """It sends the receiver's pulses, so they are mapped and scaled as it would itself."""
        try:
            roll, pitch, throttle, yaw = (
                self._deflection(message, axis, parameters) for axis in self._AXES
            )
        except (KeyError, ValueError):  # a parameter is still to be read, or there is no signal
            return None
        return Sticks(roll, -pitch, throttle, yaw)  # a longer pulse raises the nose

    def _deflection(self, message: Any, axis: str, parameters: Parameters) -> float:
        channel = int(parameters[axis])
        pulse = getattr(message, f"chan{channel}_raw", 0)
        low, middle, high, is_reversed = (parameters[f"RC{channel}_{p}"] for p in self._CALIBRATION)
        shortest, longest = self._PULSES
        if axis == "RCMAP_THROTTLE":
            middle = (low + high) / 2
            shortest = max(shortest, int(parameters["FS_THR_VALUE"]))  # a receiver's failsafe
        if not (shortest <= pulse <= longest and low < middle < high):
            raise ValueError
        deflection = (pulse - middle) / (high - middle if pulse > middle else middle - low)
        return min(max(-deflection if is_reversed else deflection, -1.0), 1.0)

    def steering_refusal(self, parameters: Parameters, version: tuple[int, int] | None) -> str:
        if parameters.get("FS_THR_ENABLE") == 0:
            return "FS_THR_ENABLE is 0, so a lost transmitter's last sticks would stand: enable it"
        return ""

    def lacks_sticks(self, parameters: Parameters) -> str:
        return "check the transmitter, its calibration and RCMAP_*"


def _long_silence(name: str, parameters: Parameters, advised: float) -> str:
    seconds = parameters.get(name, 0.0)
    if seconds > LONGEST_SILENCE:
        return (
            f"{name} keeps the last thrust for {seconds:g} s after a lost link: set it to {advised}"
        )
    return ""


def recognise(heartbeat: Any) -> Autopilot | None:
    """The autopilot that sent this heartbeat, if it is one of the two and flies a multicopter."""
    if heartbeat.type not in MULTICOPTERS:
        return None
    known = {mavlink.MAV_AUTOPILOT_PX4: Px4(), mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ArduCopter()}
    return known.get(heartbeat.autopilot)
