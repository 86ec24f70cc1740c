"""Flags from `VSPD_*` variables. The command line wins over the environment."""

import argparse
from collections.abc import Mapping

from vspd.model.errors import InputError, quote

_SWITCH = {"1": True, "true": True, "yes": True, "on": True}
_SWITCH |= {"0": False, "false": False, "no": False, "off": False}


def apply_environment(parser: argparse.ArgumentParser, environment: Mapping[str, str]) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subcommand in action.choices.values():
                apply_environment(subcommand, environment)
        elif action.option_strings and action.dest != "help":
            name = "VSPD_" + action.option_strings[-1].lstrip("-").replace("-", "_").upper()
            if text := environment.get(name):
                action.default = _value(action, name, text)
                action.required = False


def _value(action: argparse.Action, name: str, text: str) -> object:
    if action.nargs == 0:
        if text.lower() not in _SWITCH:
            raise InputError(f"{name}: expected true or false, got {quote(text)}")
        return action.const if _SWITCH[text.lower()] else action.default
    if action.nargs in (None, "?"):
        value = _convert(action, name, text)
        # argparse converts a default again if it is a string.
        return text if isinstance(value, str) else value
    return [_convert(action, name, word) for word in text.split()]


def _convert(action: argparse.Action, name: str, text: str) -> object:
    try:
        value = action.type(text) if callable(action.type) else text
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{name}: {error}") from None
    except ValueError:
        raise InputError(f"{name}: {quote(text)} is not a valid value") from None
    if action.choices is not None and value not in action.choices:
        choices = ", ".join(map(str, action.choices))
        raise InputError(f"{name}: {quote(text)} is not one of {choices}")
    return value
