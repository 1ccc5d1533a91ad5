"""Fitting a span by a Chebyshev series: its variable, its form, and the test of its error."""
