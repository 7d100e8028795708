"""Write small bags of a flight with rosbags."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from support.autopilot_files import frd_quaternions, pulse_widths

START = 1_700_000_000 * 10**9
DEFINITIONS = {
    "px4_msgs/msg/VehicleLocalPosition": "uint64 timestamp\nbool z_valid\nfloat32 z\nfloat32 vz\n",
    "px4_msgs/msg/VehicleOdometry": (
        "uint64 timestamp\nfloat32[3] position\nfloat32[4] q\nuint8 velocity_frame\n"
        "float32[3] velocity\n"
    ),
    "px4_msgs/msg/VehicleThrustSetpoint": "uint64 timestamp\nfloat32[3] xyz\n",
    "mavros_msgs/msg/RCOut": "std_msgs/Header header\nuint16[] channels\n",
    "mavros_msgs/msg/AttitudeTarget": (
        "std_msgs/Header header\nuint8 type_mask\ngeometry_msgs/Quaternion orientation\n"
        "geometry_msgs/Vector3 body_rate\nfloat32 thrust\n"
    ),
}


class Messages:
    """One method a message type, each giving a list with a message for every row of a flight."""

    def __init__(self, columns, ros1=False):
        self.columns, self.ros1 = columns, ros1
        self.store = get_typestore(Stores.EMPTY)
        standard = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
        self.store.fielddefs.update(standard.fielddefs)
        self.store.types.update(standard.types)
        self.store.cache.update(standard.cache)
        for name, text in DEFINITIONS.items():
            self.store.register(get_types_from_msg(text, name))
        self.stamps = (START + np.rint(columns["t"] * 1e9).astype(int)).tolist()
        t = columns["t"]
        columns = {
            "yaw": 0.3 * t,
            "x": 0 * t,
            "y": 0 * t,
            "vx": 3 + 0 * t,
            "vy": -2 + 0 * t,
        } | columns
        angles = np.column_stack([columns["yaw"], columns["pitch"], columns["roll"]])
        self.position = np.column_stack([columns["x"], columns["y"], columns["z"]])
        self.attitude = Rotation.from_euler("ZYX", angles)
        self.world = np.column_stack([columns["vx"], columns["vy"], columns["vz"]])
        self.body = self.attitude.inv().apply(self.world)

    def new(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def _headers(self, frame="map"):
        times = (self.new("builtin_interfaces/Time", *divmod(ns, 10**9)) for ns in self.stamps)
        return [self.new("std_msgs/Header", *[0] * self.ros1, time, frame) for time in times]

    def _vector(self, x=0.0, y=0.0, z=0.0):
        return self.new("geometry_msgs/Vector3", x, y, z)

    def _poses(self):
        return [
            self.new(
                "geometry_msgs/Pose",
                self.new("geometry_msgs/Point", *point),
                self.new("geometry_msgs/Quaternion", *q),
            )
            for point, q in zip(self.position, self.attitude.as_quat(), strict=True)
        ]

    def _twists(self, velocities):
        return [
            self.new("geometry_msgs/Twist", self._vector(*v), self._vector()) for v in velocities
        ]

    def _each(self, name, *fields):
        return [self.new(name, *row) for row in zip(*fields, strict=False)]

    def odometry(self, velocities=None):
        spread = [np.zeros(36)] * len(self.stamps)
        twists = self._twists(self.body if velocities is None else velocities)
        return self._each(
            "nav_msgs/Odometry",
            self._headers(),
            ["base_link"] * len(spread),
            self._each("geometry_msgs/PoseWithCovariance", self._poses(), spread),
            self._each("geometry_msgs/TwistWithCovariance", twists, spread),
        )

    def pose(self):
        return self._each("geometry_msgs/PoseStamped", self._headers(), self._poses())

    def twist(self, velocities, frame):
        return self._each(
            "geometry_msgs/TwistStamped", self._headers(frame), self._twists(velocities)
        )

    def wrench(self, factor=1.0):
        forces = [self._vector(z=factor * x) for x in self.columns["throttle"]]
        wrenches = [self.new("geometry_msgs/Wrench", force, self._vector()) for force in forces]
        return self._each("geometry_msgs/WrenchStamped", self._headers(), wrenches)

    def throttle(self):
        return self._each("std_msgs/Float64", self.columns["throttle"])

    def attitude_target(self, quaternions=None):
        count = len(self.stamps)
        quaternions = [(0.0, 0.0, 0.0, 1.0)] * count if quaternions is None else quaternions
        return self._each(
            "mavros_msgs/AttitudeTarget",
            self._headers(),
            [7] * count,
            [self.new("geometry_msgs/Quaternion", *q) for q in quaternions],
            [self._vector()] * count,
            self.columns["throttle"],
        )

    def outputs(self):
        return self._each("mavros_msgs/RCOut", self._headers(), pulse_widths(self.columns))

    def tilt(self, stamped=False):
        vectors = list(
            map(self._vector, self.columns["roll_command"], self.columns["pitch_command"])
        )
        return (
            self._each("geometry_msgs/Vector3Stamped", self._headers(), vectors)
            if stamped
            else vectors
        )

    def px4_position(self):
        rows = zip(self.stamps, -self.columns["z"], -self.columns["vz"], strict=True)
        return [
            self.new("px4_msgs/VehicleLocalPosition", ns // 1000, True, z, vz) for ns, z, vz in rows
        ]

    def px4_body_odometry(self):
        q = frd_quaternions(self.columns)
        body = Rotation.from_quat(q[:, [1, 2, 3, 0]]).inv().apply(self.world * [1, 1, -1])
        position = np.outer(-self.columns["z"], [0, 0, 1])
        stamps = [ns // 1000 for ns in self.stamps]
        position, q, body = (np.ascontiguousarray(x, np.float32) for x in (position, q, body))
        return self._each("px4_msgs/VehicleOdometry", stamps, position, q, [3] * len(q), body)

    def px4_thrust(self, stamped=True):
        xyz = np.outer(-self.columns["throttle"], [0, 0, 1]).astype(np.float32)
        stamps = [ns // 1000 * stamped for ns in self.stamps]
        return self._each("px4_msgs/VehicleThrustSetpoint", stamps, xyz)

    def write(self, path, topics, storage="SQLITE3", compression=None, part=slice(None)):
        """`topics` maps names to messages. Each row is received 3 ms after its stamp."""
        if self.ros1:
            writer, serialize = rosbag1.Writer(path), self.store.serialize_ros1
            if compression:
                writer.set_compression(writer.CompressionFormat[compression])
            writer.chunk_threshold = 1 << 15
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = self.store.serialize_cdr
            if compression:
                writer.set_compression(
                    rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
                )
        with writer:
            connections = [
                writer.add_connection(topic, messages[0].__msgtype__, typestore=self.store)
                for topic, messages in topics.items()
            ]
            for stamp, *row in list(zip(self.stamps, *topics.values(), strict=True))[part]:
                for index, (connection, message) in enumerate(zip(connections, row, strict=True)):
                    data = bytes(serialize(message, connection.msgtype))
                    writer.write(connection, stamp + 3_000_000 + index, data)
        return path
