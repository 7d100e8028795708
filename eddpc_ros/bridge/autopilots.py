"""Everything that differs between PX4 and ArduCopter."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from eddpc_ros.bridge.link import mavlink

Parameters = Mapping[str, float]

# MAV_TYPE: quad, coaxial, hexa, octo, tri, dodeca, deca, generic. Others number their modes anew.
MULTICOPTERS = (2, 3, 13, 14, 15, 29, 35, 43)
LONGEST_SILENCE = 1.0  # s for which an autopilot may keep the last thrust without a warning


class Autopilot(ABC):
    """`modes` holds the heartbeat's custom mode for "external" and for each fallback."""

    name: ClassVar[str]
    external_name: ClassVar[str]  # of the mode that follows SET_ATTITUDE_TARGET
    modes: ClassVar[Mapping[str, int]]
    parameters: ClassVar[tuple[str, ...]]  # those that the bridge reads; it writes none
    estimator_message: ClassVar[str]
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

    def parameter_value(self, message: Any) -> float:
        return message.param_value

    def boost(self, cos_tilt: float, parameters: Parameters) -> float:
        """The factor from the thrust in its messages to the thrust along the body's axis."""
        return 1.0

    def mode_name(self, mode: int) -> str:
        names = {number: name for name, number in self.modes.items()}
        return self.external_name if mode == self.modes["external"] else names.get(mode, f"{mode}")


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class Px4(Autopilot):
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
    parameters = ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "THR_MDL_FAC")
    estimator_message = "ESTIMATOR_STATUS"
    priming = 1.0
    settling = 4.0  # it sees the landing and disarms sooner; Land would first spin the motors up

    _DROPS = (6, 7)  # values of COM_OBL_RC_ACT: terminate, disarm
    _STABILIZED = 2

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
        return _long_silence("COM_OF_LOSS_T", parameters)


class ArduCopter(Autopilot):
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
    parameters = ("GUID_OPTIONS", "GUID_TIMEOUT", "ATC_ANGLE_BOOST")
    estimator_message = "EKF_STATUS_REPORT"
    priming = 0.0
    settling = 0.5  # in Guided it never sees the landing

    _THRUST_AS_THRUST = 8  # bit of GUID_OPTIONS

    def mode_arguments(self, mode: int) -> tuple[int, int]:
        return mode, 0

    def boost(self, cos_tilt: float, parameters: Parameters) -> float:
        """It divides by the cosine of the present tilt, and reports the thrust before that."""
        return 1 / max(cos_tilt, 0.1) if parameters.get("ATC_ANGLE_BOOST", 1) else 1.0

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
        return _long_silence("GUID_TIMEOUT", parameters)


def _long_silence(name: str, parameters: Parameters) -> str:
    seconds = parameters.get(name, 0.0)
    if seconds > LONGEST_SILENCE:
        return f"{name} keeps the last thrust for {seconds:g} s after a lost link: set it to 0.3"
    return ""


def recognise(heartbeat: Any) -> Autopilot | None:
    """The autopilot that sent this heartbeat, if it is one of the two and flies a multicopter."""
    if heartbeat.type not in MULTICOPTERS:
        return None
    known = {mavlink.MAV_AUTOPILOT_PX4: Px4(), mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ArduCopter()}
    return known.get(heartbeat.autopilot)
