# eddpc_controller on a vehicle. docs/nodes.md lists every parameter, and docs/failsafes.md says
# what each guard does. The /** makes this file apply in any namespace.
/**/eddpc_controller:
  ros__parameters:
    # law_file: /var/lib/eddpc/law.json

    # Start disabled: call ~/enable once the diagnostics show a law and fresh odometry.
    enabled: false
    takeoff_altitude: 1.0   # m, for ~/takeoff
    max_altitude: 120.0     # m; higher set points are refused

    # Anyone on the DDS network can publish a law: never, grounded (between flights) or always.
    accept_laws: never
    allow_unchecked: false
    # Where the last law from the topic or from ~/tune is kept for the next start.
    law_cache: ~/.ros/eddpc

    # Refuse laws learned for another vehicle.
    # vehicle: my_quad      # as given to `eddpc learn`
    # max_thrust: 9.687     # N; the same value as for eddpc_mavlink

    # Odometry that breaks one of these is not used.
    max_latency: 0.3        # s behind this computer's clock
    max_jump: 0.5           # m between samples, beyond motion and noise
    max_tilt: 60.0          # degrees

    # After this long without usable odometry, descend open loop at about this speed.
    odom_timeout: 0.25      # s
    descent_speed: 0.5      # m/s
