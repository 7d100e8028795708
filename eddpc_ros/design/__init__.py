"""From data matrices to a predictor, a parametric QP and its explicit solution."""
