"""A nonlinear quadcopter and its PD controllers. Needs no ROS, and nothing of eddpc_ros."""

from eddpc_sim.collection import Collection, collect
from eddpc_sim.outdoor import outdoor_vehicle
from eddpc_sim.params import VehicleParams
from eddpc_sim.pd import AltitudePD, PositionPD
from eddpc_sim.sensors import Measurement
from eddpc_sim.simulator import Simulator

__all__ = [
    "AltitudePD",
    "Collection",
    "Measurement",
    "PositionPD",
    "Simulator",
    "VehicleParams",
    "collect",
    "outdoor_vehicle",
]
