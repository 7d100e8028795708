"""How well the laws fly and how far their verdict can be trusted, on the simulator."""
