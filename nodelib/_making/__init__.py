"""All that makes a result: it samples a function, fits, judges, integrates and compiles."""
