import argparse

import pytest

from vspd.cli.environment import apply_environment
from vspd.cli.flags import add_settings, address, given_settings
from vspd.model.errors import InputError


def parse(environment, *arguments):
    parser = argparse.ArgumentParser()
    add_settings(parser)
    parser.add_argument("--http", type=address)
    parser.add_argument("--json", action="store_true")
    apply_environment(parser, environment)
    return parser.parse_args(arguments)


def test_variables_set_flags_and_the_command_line_wins():
    environment = {"VSPD_NOTICE": "1.5", "VSPD_POLICY": "abs", "VSPD_HTTP": ":80", "VSPD_JSON": "1"}
    args = parse(environment, "--policy", "rel")
    assert given_settings(args) == {"notice_ms": 1500, "policy": "rel"}
    assert (args.http, args.json) == (("127.0.0.1", 80), True)


@pytest.mark.parametrize("name", ["VSPD_NOTICE", "VSPD_POLICY", "VSPD_HTTP", "VSPD_JSON"])
def test_a_bad_variable_is_named(name):
    with pytest.raises(InputError, match=f'{name}: .*"nonsense"'):
        parse({name: "nonsense"})
