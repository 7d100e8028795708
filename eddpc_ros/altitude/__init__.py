"""The multicopter's altitude: its predictor, problem, controller and checks."""
