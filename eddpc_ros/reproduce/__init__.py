"""The paper's experiments, run again, and its figures."""
