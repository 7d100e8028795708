# eddpc_learner. The key starts with /**, so it applies in any namespace.
# The values shown are the defaults; what has none is commented out, with an example.

/**/eddpc_learner:
  ros__parameters:
    law_file: law.json        # written only when a law passes its checks; "" saves nothing

    # It learns when ~/learn is called, and also:
    auto_learn: false         # 2 s after the motors stop or a played bag ends
    # learn_after: 30.0       # once, after this many seconds under power

    # true has lost samples sent again, but hears nothing from a best-effort publisher.
    reliable: false

    # The vehicle. Without mass and max_thrust the law commands throttle, from 0 to 1.
    vehicle: ""               # a name; a controller can refuse laws that carry another
    # mass: 1.5               # kg
    # max_thrust: 32.0        # N
    # rate: 50.0              # control rate, Hz; otherwise chosen from the flight
    # link_delay: 0.04        # s that the law's loop has and the recorded one had not; otherwise
                              # what the bridge measures

    # How it should fly.
    briskness: 1.0            # 0.5 is gentle, 1.5 is sporty
    speed: [3.0, 1.5]         # up and down, m/s
    touchdown_speed: 0.4      # m/s
    floor: 0.0                # m; lowest altitude except when landing
    # ceiling: 10.0           # m
    # flare_height: 1.2       # m; a landing is slow below it; otherwise chosen from the flight
    min_thrust_ratio: 0.2     # least thrust in flight, as a share of hover
    tilt_compensation: true

    # For a law that holds the position too.
    position: false
    # fence: [-5.0, 5.0, -5.0, 5.0]  # m: least and most x, then y
    horizontal_speed: 5.0     # m/s
    max_tilt: 0.52            # rad

    # For experts.
    method: robust            # or paper, for the paper's own law
    # Q: [1.0, 0.1]           # weights on altitude error and speed
    # R: 0.01                 # weight on acceleration
    # P: [1.0, 0.1]           # terminal weight: its diagonal, or all four entries
    # horizon: 5              # moves looked ahead
    # gamma: 1.0              # the paper's regularisation weight
