"""TPS and what is built on it. Everything here takes arrays and knows no simulator."""
