"""From a predictor to weights, an estimator and an explicit law."""
