"""From a flight to a predictor and its uncertainty."""
