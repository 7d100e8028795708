"""A nonlinear quadcopter and its PD controllers. Needs no ROS, and nothing of eddpc_ros."""

from eddpc_sim.collection import Collection, collect
from eddpc_sim.params import VehicleParams
from eddpc_sim.pd import AltitudePD
from eddpc_sim.simulator import Measurement, Simulator

__all__ = ["AltitudePD", "Collection", "Measurement", "Simulator", "VehicleParams", "collect"]
