# eddpc_mavlink, the bridge to PX4 or ArduCopter. These are the defaults; see docs/deploying.md.
/**/eddpc_mavlink:
  ros__parameters:
    # udpin:ADDRESS:PORT listens, udpout:ADDRESS:PORT calls, and a path such as /dev/ttyAMA0 is a
    # serial device. Without a key, listen only where the autopilot alone can reach.
    connection: udpin:127.0.0.1:14540
    baud: 921600  # serial only
    system_id: 0  # 0 takes the first vehicle heard, and then no other
    component_id: 191  # the bridge's own; change it if MAVROS, which also uses 191, runs too
    signing_key_file: ""  # a file with 64 hexadecimal digits; the autopilot needs the same key
    rate: 50.0  # Hz of state and thrust; the law is learned and flown at this rate

    # The thrust in newtons that means full throttle. Leave it at 1 unless you have measured it;
    # the learner and the controller need the same number.
    max_thrust: 1.0

    # When commands stop for this many seconds, the autopilot gets control back in the mode:
    #   hold      stays where it is, whatever the sticks say (PX4 Hold, ArduCopter Brake)
    #   position  follows the sticks (Position, Loiter): keep the throttle stick centred
    #   altitude  follows the sticks, and needs no position fix (Altitude, AltHold)
    #   return, land
    # PX4 enters hold and return only with a global position. ~/engage checks that.
    command_timeout: 0.3
    fallback: hold

    switch_mode: true  # false: after ~/engage, wait for the pilot to select Offboard or Guided
    max_tilt: 0.35  # rad, the most that tilt_setpoint or the sticks can ask for
    max_yaw_rate: 1.0  # rad/s, towards heading_setpoint or at full yaw stick

    sticks: false  # true: roll, pitch and yaw steer, and the throttle stick moves the set point
    stick_speed: 1.0  # m/s at full throttle stick

    frame_id: odom
    child_frame_id: base_link
