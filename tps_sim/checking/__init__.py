"""Verdicts on trajectories as they are written, without physics."""
