"""Models of real autopilots. Each is imported and compiled only when it is chosen."""
