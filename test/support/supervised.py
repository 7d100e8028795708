"""The supervisor flying the simulator, without ROS."""

from support.faults import Flight, Point, Sample

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import InputError
from eddpc_ros.frames import vertical_motion
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.spec import is_position_law
from eddpc_ros.supervision.odometry_guard import HorizontalState
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_sim import Simulator, VehicleParams
from eddpc_sim.pilot import Pilot
from eddpc_sim.rotation import to_body, to_euler

EPOCH = 1000.0
QUIET = VehicleParams(noise=(0.005, 0.005))


def controller_of(law):
    return PositionController(law) if is_position_law(law) else AltitudeController(law)


def horizontal_state(place, attitude, velocity):
    """From x and y, a quaternion as ROS orders it, and a velocity in the body frame."""
    x, y, z, w = attitude
    vx, vy, _ = to_body((w, -x, -y, -z), velocity)
    return HorizontalState(*place, vx, vy, *to_euler((w, x, y, z)))


def excursion(track, altitude):
    return max(abs(point.z - altitude) for point in track)


def hovering(law, altitude=3.0, params=QUIET, **options):
    """A flight that the supervisor has just taken over."""
    flight = SupervisedFlight(law, params, altitude, **options)
    assert flight.fly(1.2)[-1].mode == "hold"
    return flight


class SupervisedFlight(Flight):
    """The simulator's PD flies until the supervisor commands, and again when that stops."""

    def __init__(self, law, params=None, altitude=0.0, seed=0, rate=40.0, enabled=True):
        super().__init__()
        self.law, self.told = law, set()
        self.random.seed(seed)
        self.vehicle = Simulator(params or VehicleParams(), rate, seed, altitude)
        self.pilot = Pilot(self.vehicle, 0.0, command_timeout=0.5, position=is_position_law(law))
        self.reports_pilot = self.listens = True
        self.restart(enabled)

    @property
    def now(self):
        """The supervisor's clock."""
        return EPOCH + self.vehicle.t + self.clock_shift

    def kill(self):
        self.supervisor = None

    def restart(self, enabled=True):
        self.supervisor = Supervisor(max_thrust=self.vehicle.params.max_thrust)
        self.supervisor.use(controller_of(self.law))
        self.supervisor.enable(enabled)

    def fly_to(self, altitude):
        try:
            self.supervisor.fly_to(altitude)
        except InputError as error:
            self.told.add(str(error))

    def give_to_pilot(self):
        """The vehicle stops listening, as after the pilot's switch."""
        self.listens = False
        self.pilot.withdraw()

    def expect_told(self, words):
        assert any(words in line for line in self.told), self.told

    def sense(self):
        seen = self.vehicle.measure()
        w, x, y, z = seen.attitude
        return Sample(EPOCH + seen.t, seen.z, (x, y, z, w), seen.body_velocity, (seen.x, seen.y))

    def exchange(self, samples):
        t, z, vz = EPOCH + self.vehicle.t, self.vehicle.z, self.vehicle.vz
        thrust = self._command(self.now, samples) if self.supervisor else None
        if thrust is not None and self.listens:
            self.pilot.offer(thrust)
            if self.supervisor.tilt:
                self.pilot.offer_tilt(*self.supervisor.tilt)
            if self.supervisor.heading is not None:
                self.pilot.offer_heading(self.supervisor.heading)
        self.pilot.advance()
        return Point(t, z, vz, thrust, self.supervisor.mode.value if self.supervisor else "dead")

    def _read(self, sample):
        stamp, z, attitude, velocity, place = sample
        rest = (
            horizontal_state(place, attitude, velocity)
            if self.supervisor.position_controller
            else None
        )
        return stamp, z, *vertical_motion(attitude, velocity), rest

    def _command(self, now, samples):
        supervisor, faults = self.supervisor, self.supervisor.faults.copy()
        if self.pilot.thrust is not None and self.reports_pilot:
            supervisor.pilot_thrust(now, self.pilot.thrust)
        answers = [supervisor.odometry(now, *self._read(sample)) for sample in samples]
        answers = [answer for answer in answers if answer is not None]
        thrust = answers[-1] if answers else supervisor.tick(now)
        self.told |= {supervisor.mode.value, supervisor.reason}
        self.told |= {fault.value for fault in supervisor.faults - faults}
        return thrust
