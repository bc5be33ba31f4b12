"""Exact answers about trajectories, in continuous time. It shares no method with the planner."""
