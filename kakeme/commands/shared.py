"""What the subcommands have in common."""

import os
import pwd
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import django
from django.apps import apps

from basics import cells, clock

if TYPE_CHECKING:
    from oversight.trail import Actor

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


class Parsed(click.ParamType[Any]):
    """Reads with one of the parsers for files' cells."""

    def __init__(self, parse: Callable[[str], Any], name: str) -> None:
        self.parse, self.name = parse, name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Day(Parsed):
    name = "date"

    def __init__(self) -> None:
        super().__init__(cells.day, self.name)


class KindOfFile(click.ParamType[str]):
    """The table of kinds needs Django, which must not be set up before it has a database: call `check` after that."""

    name = "kind"

    @property
    def choices(self) -> list[str]:
        if not apps.ready:  # only to show help, after which the command ends
            os.environ.setdefault("DJANGO_SETTINGS_MODULE", "kakeme.settings")
            django.setup()
        from settlement.intake.kinds import kinds

        return list(kinds())

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return f"{{{'|'.join(self.choices)}}}"

    def check(self, kind: str) -> None:
        click.Choice(self.choices).convert(kind, None, click.get_current_context())


def progress(line: str) -> None:
    """To standard error, so that standard output holds only the result."""
    click.echo(line, err=True)


def operator() -> "Actor":
    from oversight.trail import Actor

    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        name = f"uid {os.getuid()}"
    return Actor(f"{name} (command line)", clock.now())
