"""The paper's experiments, and the baseline that it compares TPS with."""
