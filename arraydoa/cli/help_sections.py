"""Help that lists a command's many options under headings."""

from dataclasses import fields
from typing import Any

import click

from arraydoa.inputs.readers.options import ReadOptions

_READING = {field.name for field in fields(ReadOptions)}
_ORDER = ("Options", "The array", "Reading the input", "Analysis", "Tracking", "Outputs")


class SectionOption(click.Option):
    def __init__(self, *arguments: Any, section: str, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.section = section


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in _ORDER}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                usual = "Reading the input" if option.name in _READING else "Options"
                sections[getattr(option, "section", usual)].append(row)
        for name, rows in sections.items():
            if rows:
                with formatter.section(name):
                    formatter.write_dl(rows)
