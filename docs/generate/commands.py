"""The commands and their flags, as `--help` has them."""

from dataclasses import fields
from inspect import cleandoc
from typing import Any

from typer.main import get_command

from docs.generate.markdown import paragraphs, table
from icfnn import ReadOptions, TrainingOptions
from icfnn_server.cli import app
from icfnn_server.cli.terminal import flag_of

# These flags have a page of their own.
_GROUPS = {
    f"[{title} options](options.md#{title})": {flag_of(each.name) for each in fields(options)}
    for title, options in (("training", TrainingOptions), ("reading", ReadOptions))
}


def commands() -> str:
    """A section for each."""
    return "".join(_section(*each) for each in get_command(app).commands.items())


def _section(name: str, command: Any) -> str:
    flags = {each.opts[0] for each in command.params}
    groups = {link: group for link, group in _GROUPS.items() if group <= flags}
    own = [each for each in command.params if each.opts[0] not in set().union(*groups.values())]
    context = command.context_class(command)
    records = (each.get_help_record(context) for each in own)
    rows = (
        (f"`{usage.replace(' <str>', ' TEXT' * usage.startswith('-'))}`", meaning)
        for usage, meaning in records
    )
    also = f"It also takes the {' and the '.join(groups)}.\n\n" if groups else ""
    described = paragraphs(cleandoc(command.help)) + table(("Takes", "Meaning"), rows)
    return f"## icfnn {name}\n\n{described}{also}"
