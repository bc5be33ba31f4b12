"""The public calls that join layers which do not know each other."""
