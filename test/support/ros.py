"""Real node processes and a probe node, on loopback in a DDS domain that nobody else holds.

Importing this module skips the importing test module where ROS is missing.
"""

import ctypes
import fcntl
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2 or the rclpy wheels")

from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402

from eddpc_ros.nodes import qos  # noqa: E402

PATIENCE = 60.0  # s; only a failing test waits this long
DOMAINS = range(30, 100)  # higher ones reach Linux's ephemeral ports
PR_SET_PDEATHSIG = 1

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Process:
    """A child in its own process group, with its output in a file. It dies with the test run."""

    def __init__(self, command, environment, log):
        self._log = log
        prctl = ctypes.CDLL(None).prctl
        with open(log, "w") as output:
            self.popen = subprocess.Popen(
                command,
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
            )
        self.segments = []

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def resident_bytes(self):
        pages = Path(f"/proc/{self.popen.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")

    def wait(self, timeout=PATIENCE):
        return self.popen.wait(timeout)

    def stop(self, number=signal.SIGINT, timeout=PATIENCE):
        """Send a signal and return the exit status."""
        self.popen.send_signal(number)
        return self.wait(timeout)

    def kill(self):
        """SIGKILL the whole group, noting the shared memory that Fast DDS then cannot remove."""
        if self.running:
            for descriptor in Path(f"/proc/{self.popen.pid}/fd").iterdir():
                with suppress(OSError):
                    lock = os.readlink(descriptor)
                    if re.fullmatch(r"/dev/shm/fast(rtps|dds)_[0-9a-f]+_el", lock):
                        self.segments += [Path(lock), Path(lock.removesuffix("_el"))]
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Ros:
    """`with Ros(tmp_path) as ros:` gives `ros.start(...)` for processes and `ros.node` to probe.

    The probe's callbacks run only inside `spin_until`, `spin_for` and `call`.
    """

    def __init__(self, directory):
        self.directory = Path(directory)
        self.processes = []
        self._cleanup = ExitStack()

    def __enter__(self):
        self.domain = self._claim_domain()
        self.environment = {
            **os.environ,
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_HOME": str(self.directory / "ros_home"),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        context = rclpy.Context()
        context.init([], initialize_logging=False, domain_id=self.domain)
        self._cleanup.callback(context.try_shutdown)
        self.node = rclpy.create_node(
            "probe", context=context, enable_rosout=False, start_parameter_services=False
        )
        self._cleanup.callback(self.node.destroy_node)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._cleanup.callback(self.executor.shutdown)
        self._cleanup.callback(self._stop_all)
        return self

    def __exit__(self, *failure):
        self._cleanup.close()

    def _claim_domain(self):
        for domain in DOMAINS:
            path = Path(tempfile.gettempdir(), f"eddpc-test-domain-{domain}.lock")
            lock = os.open(path, os.O_CREAT | os.O_RDONLY, 0o644)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
                continue
            self._cleanup.callback(os.close, lock)
            return domain
        raise RuntimeError("every DDS domain for tests is taken")

    def _stop_all(self):
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)
        for process in self.processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            print(f"--- {process.popen.args}\n{process.output[-4000:]}")  # shown on failure
        for process in self.processes:
            for segment in process.segments:
                segment.unlink(missing_ok=True)

    def run(self, command):
        """Start any command in this domain."""
        log = self.directory / f"process_{len(self.processes)}.log"
        self.processes.append(Process([str(word) for word in command], self.environment, log))
        return self.processes[-1]

    def start(self, name, namespace="", remap=None, arguments=(), without=(), **parameters):
        """Start `eddpc_<name>` as its installed script does, unable to import `without`."""
        entry = f"from eddpc_ros.nodes.executables import {name}; raise SystemExit({name}())"
        entry = f"import sys; sys.modules.update(dict.fromkeys({without!r})); {entry}"
        command = [sys.executable, "-c", entry, "--ros-args", *arguments]
        rules = {**(remap or {}), **({"__ns": f"/{namespace.strip('/')}"} if namespace else {})}
        for old, new in rules.items():
            command += ["-r", f"{old}:={new}"]
        for key, value in parameters.items():
            plain = str(value) if isinstance(value, Path) else value
            command += ["-p", f"{key}:={json.dumps(plain)}"]
        return self.run(command)

    def spin_until(self, condition, what="the condition", timeout=PATIENCE):
        """Return the first true value of `condition()`; fail the test after `timeout`."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f"waited {timeout:g} s in vain for {what}")
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def spin_for(self, seconds):
        deadline = time.monotonic() + seconds
        self.spin_until(lambda: time.monotonic() >= deadline, timeout=seconds + PATIENCE)

    def listen(self, message_type, topic, profile=qos.RECORD):
        """Return a list that grows by each message on `topic`."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), profile)
        return messages

    def publisher(self, message_type, topic, profile=qos.STREAM, subscribers=1):
        """Return a publisher, once it has matched that many subscribers."""
        publisher = self.node.create_publisher(message_type, topic, profile)
        self.spin_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber of {topic}"
        )
        return publisher

    def call(self, service_type, name, timeout=PATIENCE, **request):
        client = self.node.create_client(service_type, name)
        self.spin_until(client.service_is_ready, f"the service {name}")
        answer = self.request(client, service_type.Request(**request), timeout)
        self.node.destroy_client(client)
        return answer

    def request(self, client, request, timeout=PATIENCE):
        future = client.call_async(request)
        self.spin_until(future.done, f"an answer from {client.srv_name}", timeout)
        return future.result()

    def set_parameter(self, node_name, name, value):
        """Return the SetParametersResult."""
        change = Parameter(name, value=value).to_parameter_msg()
        answer = self.call(SetParameters, f"{node_name}/set_parameters", parameters=[change])
        return answer.results[0]
