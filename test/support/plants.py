"""Linear plants, data recorded from them, and controllers designed from their true matrices."""

import numpy as np
from scipy.linalg import solve_discrete_are

UNSTABLE = np.array([[1.05, 0.1], [0.1, 1.02]]), np.array([[0.005], [0.1]])
CART = np.array([[1.0, 0.1], [0.0, 1.0]]), np.array([[0.005], [0.1]])
PENDULUM = np.array([[1.02, 0.04], [0.8, 1.02]]), np.array([[0.004], [0.2]])


def random_plant(rng, n, m, radius=0.9):
    A = rng.normal(size=(n, n))
    return A * radius / np.abs(np.linalg.eigvals(A)).max(), rng.normal(size=(n, m))


def lqr_gain(A, B, r=0.1):
    """The K of u = K x for Q = I and R = r I."""
    R = r * np.eye(B.shape[1])
    P = solve_discrete_are(A, B, np.eye(len(A)), R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def record(rng, A, B, samples=80, snr_db=np.inf, gain=None, disturbance=0.0, hold=1):
    """Inputs and measured states. With `gain`, the input also reacts to the noisy measurement.

    `snr_db` is one number, or one for each state. The dither changes every `hold` samples.
    """
    n, m = B.shape
    gain = np.zeros((m, n)) if gain is None else gain
    dither = rng.uniform(-3, 3, (samples, m)).repeat(hold, axis=0)
    noise, pushes = rng.normal(size=(2, samples, n))

    def run(deviation):
        x, inputs, measured = np.zeros(n), np.empty((samples, m)), np.empty((samples, n))
        for t in range(samples):
            measured[t] = x + deviation * noise[t]
            inputs[t] = gain @ measured[t] + dither[t]
            x = A @ x + B @ inputs[t] + disturbance * pushes[t]
        return inputs, measured

    return run(np.sqrt(np.mean(run(0.0)[1] ** 2, axis=0)) * 10 ** (-np.asarray(snr_db) / 20))
