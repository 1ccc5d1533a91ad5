"""The paper's experiments, redone from the shipped tables."""
