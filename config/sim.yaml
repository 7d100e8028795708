# The three nodes of sim.launch.py. Copy this file and pass it as config:=...
# The keys start with /**, so they apply in any namespace.

/**:
  ros__parameters:
    # The paper's vehicle. The simulator is it, and the learner and the controller are told so.
    mass: 0.5                 # kg
    max_thrust: 9.687         # N, all four rotors

/**/eddpc_sim:
  ros__parameters:
    # What the learner is not told, and has to find in the data.
    motor_lag: 0.02           # s
    delay: 0.0                # s; need not be a whole period
    drag: 0.1                 # 1/s
    quadratic_drag: 0.02      # 1/m
    payload: 0.0              # extra mass as a share of mass; can be set in flight
    wind: [0.0, 0.0, 0.0]     # m/s: east, north, up
    gust: 0.0                 # m/s, standard deviation
    noise: [0.068, 0.038]     # m and m/s: 30 dB on the collection flight
    altitude_offset: 0.0      # m by which the measured altitude is too high; can be set in flight

    # What a vehicle outdoors has too. docs/nodes.md lists a few more.
    curve: 0.0                # share of the thrust that goes with the throttle squared
    braking_lag: 0.0          # s by which the rotors are slower to slow down
    battery_sag: 0.0          # share of the thrust lost in a minute
    ground_effect: 0.0        # share of the thrust gained on the ground
    drift: [0.0, 0.0]         # m and m/s: the estimate's slow errors

    rate: 40.0                # Hz
    seed: 0
    collect_seconds: 20.0     # of random set points between 0 and 4 m
    hold: 1.0                 # s per set point; 0 redraws it at every sample
    mission_altitude: 2.0     # m, where the learned law hovers before it lands
    mission_wind: [4.0, 3.0, 0.0]   # m/s during the figure of eight, with position:=true

/**/eddpc_learner:
  ros__parameters:
    # Any setting of learner.yaml can go here.
    method: robust
    vehicle: simulator        # so that a real vehicle's controller can refuse this law
