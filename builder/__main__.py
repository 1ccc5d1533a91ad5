"""The ``nodelib-build`` command. It starts here so that a missing extra is a one-line error."""

from nodelib import NodelibError
from nodelib._runtime._base import require


def main() -> None:
    try:
        commands = require(f"{__package__}._cli", "build").commands
    except NodelibError as error:
        raise SystemExit(f"Error: {error}") from None
    commands(prog_name="nodelib-build")


if __name__ == "__main__":
    main()
