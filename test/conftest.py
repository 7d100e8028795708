def pytest_addoption(parser):
    parser.addoption(
        "--autopilot",
        metavar="PORT,PORT",
        help="fly a simulated PX4 or ArduCopter that is already running and sends MAVLink to these "
        "two UDP ports on 127.0.0.1, the bridge's and the ground station's: 14540,14550",
    )
    parser.addoption(
        "--sequences", type=int, default=40, help="how many random sequences of events to fly"
    )
    parser.addoption("--first-seed", type=int, default=0, help="the seed of the first of them")
