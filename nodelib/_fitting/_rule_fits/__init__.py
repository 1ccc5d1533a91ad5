"""Fitting a span by a tabulated rule: its chart, the choice of the rule, and where its nodes land."""
