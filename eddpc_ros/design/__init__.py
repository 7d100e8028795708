"""From data matrices to a predictor, a `Problem` and its parametric QP."""
