"""Videos drawn from a log, and the live view."""
