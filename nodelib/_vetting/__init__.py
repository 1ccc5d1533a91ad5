"""Auditing an approximation against its function, on points that it has not seen."""
