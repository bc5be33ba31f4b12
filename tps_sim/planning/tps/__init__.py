"""The paper's algorithm, and nothing else: conflicts, their order, and the delays."""
