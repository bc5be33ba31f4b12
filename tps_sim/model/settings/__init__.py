"""The sections of a scenario. Units are SI, angles in degrees."""
