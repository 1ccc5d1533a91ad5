"""The offline builder of nodelib's tables. Its interface is the ``nodelib-build`` command."""
