# Read after mavlink.yaml by deploy.launch.py with position:=true.
/**/eddpc_mavlink:
  ros__parameters:
    max_tilt: 0.55  # rad: a little more than a position law commands by default
