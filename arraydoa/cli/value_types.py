"""The values of options, as people type them."""

import re
from decimal import Decimal
from typing import Any

import click

from arraydoa.errors import ArraydoaError
from arraydoa.limits import MAX_INPUT_CHANNELS
from arraydoa.text import parse_number, plain

_HERTZ = re.compile(r"(.*\d) ?([kKMGg]?)(?:[Hh][Zz])?")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


class Number(click.ParamType):
    """A number as people type it, with a decimal point or comma. Hertz may be 2.4M or 16kHz."""

    name = "number"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        text, exponent = plain(str(value)).strip(), 0
        if param and param.name.endswith("_hz") and (hertz := _HERTZ.fullmatch(text)):
            text, exponent = hertz[1], _EXPONENTS[hertz[2].lower()]
        try:
            number = parse_number(text)
        except ArraydoaError as error:
            self.fail(str(error), param, ctx)
        if number is None:
            self.fail(f"{value} is not a number; leave out the unit", param, ctx)
        return float(Decimal(str(number)).scaleb(exponent)) if exponent else number


class Channels(click.ParamType):
    name = "list"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[int]:
        channels: list[int] = []
        for part in re.split(r"[,;\s]+", value.strip("[] ")):
            span = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
            if not span or max(int(span[1]), int(span[2] or 0)) > MAX_INPUT_CHANNELS:
                self.fail(f"{value} is not a list of channels, such as 1,3,2,4 or 2-5", param, ctx)
            first, last = int(span[1]), int(span[2] or span[1])
            channels += range(first, last + 1) if first <= last else range(first, last - 1, -1)
        return channels


class Span(click.ParamType):
    name = "low,high"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        ends = re.split(r"[,:\s]+|(?<=[\dkKMGzZ])-", value.strip("[] "))
        if len(ends) != 2:
            self.fail(f"{value} is not two numbers, such as 300,3400", param, ctx)
        return [Number().convert(end, param, ctx) for end in ends]


class OrAuto(click.ParamType):
    """Also takes `auto`, as the YAML does, which undoes a value in the file."""

    def __init__(self, kind: click.ParamType) -> None:
        self.name, self._kind = kind.name, kind

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return "auto" if str(value).lower() == "auto" else self._kind.convert(value, param, ctx)
