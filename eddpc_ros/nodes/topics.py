"""Names of the topics that the nodes share. All but the last three are relative to the namespace.

docs/nodes.md gives each topic's type and meaning.
"""

# From the vehicle: the simulator or the bridge.
ODOMETRY = "odom"
PILOT_THRUST = "pilot/thrust"
PILOT_THROTTLE = "pilot/throttle"
PILOT_TILT = "pilot/tilt"
ENGAGED = "engaged"
LINK_DELAY = "link_delay"
GROUND_DISTANCE = "ground_distance"
ALTITUDE_ACCURACY = "altitude_accuracy"
GROUND_TRUTH = "ground_truth"

# Orders to the controller.
SETPOINT = "altitude_setpoint"
POSITION_SETPOINT = "position_setpoint"
TRAJECTORY = "trajectory"
CLIMB_RATE = "climb_rate"
LAW = "law"

# From the controller.
THRUST = "thrust"
THROTTLE = "throttle"
TILT_SETPOINT = "tilt_setpoint"
HEADING_SETPOINT = "heading_setpoint"
MODE = "controller_mode"
DELAY_BUDGET = "delay_budget"
TILT_LIMIT = "tilt_limit"
REFERENCE = "reference"
PREDICTED_PATH = "predicted_path"

# Shared by all vehicles, as ROS has it.
DIAGNOSTICS = "/diagnostics"
TF = "/tf"
CLOCK = "/clock"
