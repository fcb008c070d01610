"""What `-h` and `--help` show: a person's words in place of Python's types, and then examples."""

import copy
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from xbtlink.cli.examples import EXAMPLES

_WIDEST_CHOICES = 16  # more would squeeze the column of explanations
_LARGEST_LIMIT = 100_000  # a larger one only guards a database, and tells a person nothing


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if isinstance(one, TyperArgument)]
        return ["[OPTIONS]", *(one.metavar or str(one.name).upper() for one in arguments)]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        TyperCommand.format_help(_for_people(self, ctx), ctx, formatter)
        _print_examples(ctx)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        TyperGroup.format_help(_for_people(self, ctx), ctx, formatter)
        _print_examples(ctx)


def make_group(summary: str) -> typer.Typer:
    return typer.Typer(cls=Group, no_args_is_help=True, help=summary)


def make_root() -> typer.Typer:
    return typer.Typer(
        cls=Group,
        callback=_before_any_command,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"xbtlink {version('xbtlink')}")
        raise typer.Exit


def _before_any_command(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Ocean temperature profiles (XBTs) from ship to shore, over Iridium and Argos."""


def _for_people(command: Any, ctx: Any) -> Any:
    """A copy that is only for showing."""
    shown = copy.copy(command)
    shown.get_params = lambda _: [_in_words(parameter, ctx) for parameter in command.get_params(ctx)]
    return shown


def _in_words(parameter: Any, ctx: Any) -> Any:
    shown, sentences = copy.copy(parameter), [parameter.help]
    if isinstance(parameter, TyperArgument) or parameter.is_flag:
        label = None
    elif parameter.metavar:
        label = parameter.metavar
    elif not parameter.type_descriptor.is_choice:
        label = parameter.name.upper()
    elif len(label := parameter.display_type(ctx).strip("<>")) > _WIDEST_CHOICES:
        sentences.append(f"One of: {label.replace('|', ', ')}.")
        label = "NAME"
    if parameter.min is not None and parameter.max is not None and parameter.max <= _LARGEST_LIMIT:
        sentences.append(f"From {parameter.min:g} to {parameter.max:g}.")
    shown.help = " ".join(filter(None, sentences))
    shown.min = shown.max = None
    shown.display_type_rich = lambda ctx: label
    return shown


def _print_examples(ctx: Any) -> None:
    """Outside any box, and never wrapped, so that they can be copied."""
    words = ctx.command_path.split()[1:]
    if words:
        examples = [line for line in EXAMPLES if line.split()[: len(words)] == words]
    else:
        examples = [EXAMPLES[0], "export --help"]
    if examples:
        print("\n Examples:" if examples[1:] else "\n Example:")
        print("\n".join(f"   xbtlink {line}" for line in examples))
