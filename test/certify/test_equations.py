import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from eddpc_ros.certify.equations import lyapunov, riccati
from eddpc_ros.errors import SolverError


@pytest.mark.parametrize("seed", range(10))
def test_both_equations_match_scipy(seed):
    rng = np.random.default_rng(seed)
    A, B, root = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(4, 4))
    Q, R = root @ root.T, np.diag(rng.uniform(0.1, 10, 2))
    np.testing.assert_allclose(riccati(A, B, Q, R), solve_discrete_are(A, B, Q, R), rtol=1e-7)
    A *= 0.999 / np.abs(np.linalg.eigvals(A)).max()
    np.testing.assert_allclose(lyapunov(A, Q), solve_discrete_lyapunov(A, Q), rtol=1e-7)


@pytest.mark.parametrize("weight", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("R", [1e-9, 1.0, 1e6])
def test_a_double_integrator_is_solved_over_the_whole_range_of_the_expert_weights(weight, R):
    A, B, Q = np.array([[1, 0.15], [0, 1]]), np.array([[0.01125], [0.15]]), np.diag([weight, 1.0])
    P = riccati(A, B, Q, R)
    closed = A - B @ (B.T @ P @ A) / (R + B.T @ P @ B)
    np.testing.assert_allclose(Q + A.T @ P @ closed, P, rtol=1e-4)
    assert np.abs(np.linalg.eigvals(closed)).max() < 1


@pytest.mark.parametrize("pole", [1.0, 1.5])
def test_an_unstable_mode_is_refused(pole):
    A = np.diag([pole, 0.5])
    with pytest.raises(SolverError):
        lyapunov(A, np.eye(2))
    with pytest.raises(SolverError):
        riccati(A, np.array([[0.0], [1.0]]), np.eye(2), 1.0)
