"""What a command may write to: never an input, and a file of another kind only with --force."""

import os
import re
import stat

import click

from nodelib._public._for_commands import InputError, decode, hdf5_kind

_HEAD = 2**16  # the bytes by which a file is recognised; a plan's header may come after a title
_PICTURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|%PDF-|%!PS|\s*(?:<\?xml[^>]*>\s*)?<(?:!DOCTYPE )?svg\b"
)
_NOUNS = {
    "approximation": "an approximation",
    "table": "a table of rules",
    "plan": "a plan",
    "picture": "a picture",
    "cache": "a cache of samples",
}

force_option = click.option(
    "--force", is_flag=True, help="Replace the output even if it is a file of another kind."
)


def file_kind(path: str) -> str:
    """Say by its content what a regular file is: "empty", a key of `_NOUNS`, or "unknown"."""
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD)
        if not head:
            return "empty"
        if _PICTURE.match(head):
            return "picture"
        if head.startswith(b"nodelib samples "):
            return "cache"
        if kind := hdf5_kind(path):
            return kind
        return "plan" if re.search(r"nodelib-plan-\d+-", decode(head, path), re.I) else "unknown"
    except (OSError, InputError):
        return "unknown"


def _same_file(path: str, other: str) -> bool:
    if os.path.exists(path) and os.path.exists(other):
        return os.path.samefile(path, other)
    # Until a file exists there is no telling whether its file system heeds the case of letters.
    names = [os.path.realpath(name) for name in (path, other)]
    unborn = not any(map(os.path.exists, names))
    return unborn and names[0].casefold() == names[1].casefold()


def check_output(
    path: str,
    *inputs: str | None,
    kind: str | None = None,
    force: bool = False,
    flag: str = "--force",
) -> None:
    """Refuse, before any work, an output that cannot be written or would destroy something.

    `kind` is what will be written, as `file_kind` names it. Unless `force` is set, which the user
    does with `flag`, it may replace only an empty file or one of the same kind, and never a plan.
    Without a `kind` that is left to the caller. The `inputs` need not exist yet, as a new cache.
    """
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")
    if any(name and _same_file(path, name) for name in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output")
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"cannot write {path}: it is not a regular file")
    if kind is None or force:
        return
    found, advice = file_kind(path), f"choose another name, or pass {flag} to overwrite it"
    if found == "plan":
        raise InputError(f"{path} is a plan, and may hold values; {advice}")
    if found not in ("empty", kind):
        what = f"is {_NOUNS[found]}," if found in _NOUNS else "exists, and is"
        raise InputError(f"{path} {what} not {_NOUNS[kind]}; {advice}")
