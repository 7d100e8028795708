"""Quality of service of every topic.

Streams are published reliably and subscribed best-effort: that pair matches any peer, whereas a
reliable subscriber hears nothing from a best-effort publisher.
"""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

STREAM = QoSProfile(depth=10)  # to publish odometry, commands and diagnostics
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # to act on a stream
RECORD = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)  # to keep all of it
ORDERS = QoSProfile(depth=10)  # both ends of a topic whose single message must arrive
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # both ends
LOSSLESS = QoSProfile(depth=20000)  # both ends of a stream whose lost samples are sent again
