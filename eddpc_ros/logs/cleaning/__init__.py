"""The steps from a `FlightLog` to airborne, uniformly sampled segments."""
