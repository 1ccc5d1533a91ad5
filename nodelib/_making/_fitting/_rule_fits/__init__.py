"""Fitting a span by a tabulated rule: its chart, the rule, and where the nodes land."""
