"""Trajectory messages. They stand apart because the nodes also run without trajectory_msgs."""

import math

from support.relayed import stamp as as_stamp

# isort: split
from geometry_msgs.msg import Transform, Twist
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint


def trajectory(waypoints, stamp=0.0, frame=""):
    message = MultiDOFJointTrajectory()
    message.header.stamp, message.header.frame_id = as_stamp(stamp), frame
    for seconds, position, velocity, acceleration, heading in waypoints:
        point = MultiDOFJointTrajectoryPoint(transforms=[Transform()])
        after = point.time_from_start
        after.sec, after.nanosec = divmod(round(seconds * 1e9), 10**9)
        place, turn = point.transforms[0].translation, point.transforms[0].rotation
        place.x, place.y, place.z = position
        turn.w = 0.0
        if heading is not None:
            turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
        for twists, given in ((point.velocities, velocity), (point.accelerations, acceleration)):
            if given is not None:
                twists.append(Twist())
                twists[0].linear.x, twists[0].linear.y, twists[0].linear.z = given
        message.points.append(point)
    return message
