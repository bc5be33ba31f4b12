"""Real flights beside simulated ones: replaying a log, and fitting a profile to logs."""
