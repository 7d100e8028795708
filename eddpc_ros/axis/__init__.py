"""One axis of motion, in m/s²: its model, observer, tuning, predictive problem and kernel."""
