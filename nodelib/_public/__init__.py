"""The public classes and functions: thin doors to the rooms below, which pass plain data.

This is the one room that is entered by its modules, so that each name loads only what it needs.
"""
