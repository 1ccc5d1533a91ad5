"""The offline builder of nodelib's tables. Its interface is the ``nodelib-build`` command.

Like the runtime, it is arranged in rooms, which import only downward. pyproject.toml has the order.
"""
