"""Many flights at many safety factors, and what they prove."""
