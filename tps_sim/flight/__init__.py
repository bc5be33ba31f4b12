"""The flight loop, which joins plan, controller, engine and monitor."""
