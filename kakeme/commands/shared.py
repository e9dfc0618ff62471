"""What the subcommands have in common."""

import os
import pwd
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from basics import cells, clock

if TYPE_CHECKING:
    from oversight.trail import Actor

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


class Day(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return cells.day(str(value))
        except ValueError as error:
            self.fail(str(error), param, ctx)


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
