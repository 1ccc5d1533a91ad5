"""All that production runs: it reads tables and saved results, and evaluates them.

It imports nothing from the other wings, and works without them.
"""
