"""From a recorded file to airborne, uniformly sampled segments."""
