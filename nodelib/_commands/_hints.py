"""The library's messages, with flags in place of Python arguments.

The library names an argument as ``name=value``, as ``name=``, or by its bare name. What is quoted
or written as a call, such as the exception that g raised, is not the library's, and is left alone.
"""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import click

from nodelib._public._for_commands import AccuracyWarning, NodelibError

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_CALL = rf"[A-Za-z_][\w.]*\((?:{_QUOTED}|[^()]|\([^()]*\))*\)"
_NUMBER = r"[-+]?(?:inf|nan|\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_VALUE = rf"{_QUOTED}|\([^()]*\)|\[[^\[\]]*\]|\.\.\.|(?:{_NUMBER}|True|False|None)(?!\w)"
# These are no English words, so they always mean the argument. The others need a cue.
_NEVER_PROSE = re.compile(r"[nd]|r?tol|\w+_\w+")
_CUE_BEFORE = re.compile(r"\b(?:Check|[Rr]aise|[Ll]ower|[Pp]ass) (?:\w+ (?:and|or) )?$")
_CUE_AFTER = re.compile(r"(?: or \w+)? (?:must|applies|may be wrong)\b")
# An alternative that only a program can take, such as "; or use threads: workers=Pool(8)".
_FOR_PROGRAMS = rf"; or [\w ]+: \w+={_CALL}"

# The advice for a g with another number of variables.
_DOORS = {
    "call approximate(g, domain)": "give --domain alone",
    "call approximate2d(g, x_domain, y_domain)": "give --domain and --y-domain",
    "call approximate3d(g, x_domain, y_domain, z_domain)": "give --y-domain and --z-domain too",
}


def spelled(option: click.Option, value: str) -> str:
    """Return how the Python text `value` is given to an option."""
    flag = max(option.opts, key=len)
    if value == "False":
        return option.secondary_opts[0] if option.secondary_opts else f"no {flag}"
    if value == "None" and option.secondary_opts:
        return f"neither {flag} nor {option.secondary_opts[0]}"
    if value in ("", "True"):
        return flag
    if value[0] in "([":
        items = ["auto" if item == "None" else item for item in re.findall(r"[^\s,]+", value[1:-1])]
        return f"{flag} " + (f" {flag} " if option.multiple else " ").join(items)
    return f"{flag} {value[1:-1] if re.fullmatch(_QUOTED, value) else value}"


def with_flags(message: str, flags: Mapping[str, click.Option], own: Iterable[str] = ()) -> str:
    """Return the message with the arguments that are in `flags` spelled as those.

    `own` is the user's text, such as file names, which stays as it is wherever it turns up.
    """
    kept = [rf"{re.escape(text)}(?![\w=])" for text in sorted(own, key=len, reverse=True) if text]
    pattern = re.compile(
        rf"(?P<dropped>{_FOR_PROGRAMS})"
        rf"|(?<![\w.-])(?:{'|'.join([*kept, _QUOTED, _CALL])})"
        r"|(?<![\w./\\=-])(?P<name>\w+)"
        rf"(?:(?P<equals>=)(?P<value>{_VALUE})?(?: \(--[\w-]+\))?|(?![\w*/\\-]|\.\w))"
    )

    def replace(match: re.Match[str]) -> str:
        name = match["name"]
        if name not in flags:
            return "" if match["dropped"] else match[0]
        if match["equals"]:
            return spelled(flags[name], match["value"] or "")
        cued = _CUE_BEFORE.search(message[: match.start()]) or _CUE_AFTER.match(
            message, match.end()
        )
        return spelled(flags[name], "") if cued or _NEVER_PROSE.fullmatch(name) else name

    for call, advice in _DOORS.items():
        message = message.replace(call, advice)
    return pattern.sub(replace, message)


def _flags(context: click.Context) -> dict[str, tuple[click.Option, click.Command]]:
    """Return the options that a command's hints may mean, each with the command that has it.

    A hint from `fit` is about the flags of `points`, and any other's most likely about those of
    `approximate`. Outside `fit`, a foreign n or d is just a symbol.
    """
    group, command = context.find_root().command, context.command
    assert isinstance(group, click.Group)
    near = [command, group.commands["points"]] if command.name == "fit" else [command]
    return {
        option.name: (option, source)
        for source in [*group.commands.values(), group.commands["approximate"], *reversed(near)]
        for option in source.params
        if isinstance(option, click.Option) and option.name
        if source in near or len(option.name) > 1
    }


def _for_command(message: Exception, context: click.Context) -> str:
    """Return a message with flags, and say where those belong that the command does not have."""
    flags, own = _flags(context), _own_text(context, message.__cause__)
    flags["x_domain"] = flags["domain"]
    text = with_flags(str(message), {name: option for name, (option, _) in flags.items()}, own)
    foreign: dict[str | None, list[str]] = {}
    for name, (option, source) in flags.items():
        if source is not context.command and (
            with_flags(str(message), {name: option}, own) != with_flags(str(message), {}, own)
        ):
            foreign.setdefault(source.name, []).append(spelled(option, ""))
    for command, names in foreign.items():
        text += f"\n(Give {', '.join(names)} to `nodelib {command}`.)"
    return text


def _own_text(context: click.Context, cause: BaseException | None) -> set[str]:
    """Return the names that the user typed, as messages give them, and a foreign error's text."""
    typed = {value for value in context.params.values() if isinstance(value, str)}
    paths = {form(name) for name in typed for form in (os.path.abspath, os.path.realpath)}
    return typed | paths | set(map(os.path.dirname, paths)) | {str(cause or "")}


def naming_flags(command: click.Command) -> click.Command:
    """Make a command print the library's errors and warnings with flags, and return it."""
    run = command.callback
    assert run is not None

    def callback(**arguments: Any) -> Any:
        context, show = click.get_current_context(), warnings.showwarning

        def show_reworded(message: Any, *rest: Any, **more: Any) -> None:
            # Any other warning is g's own.
            show(
                _for_command(message, context) if isinstance(message, AccuracyWarning) else message,
                *rest,
                **more,
            )

        with warnings.catch_warnings():
            warnings.showwarning = show_reworded
            try:
                return run(**arguments)
            except NodelibError as error:
                raise click.ClickException(_for_command(error, context)) from error

    command.callback = callback
    return command
