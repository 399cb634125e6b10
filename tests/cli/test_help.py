import re

import pytest
import typer

from imgrestore.cli.app import COMMANDS, application


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_option_once_and_ends_with_examples_that_parse(name, cli):
    text, command = cli(f"{name} --help").out, typer.main.get_command(application()).commands[name]
    flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
    assert sorted(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)) == sorted([*flags, "--help"])
    examples = text.partition("\nExamples:\n")[2].splitlines()
    assert examples
    for example in examples:
        assert example.split()[:2] == ["imgrestore", name]
        command.make_context(name, example.split()[2:])


def test_common_options_come_first(cli):
    text = cli("superres --help").out
    titles = ["Arguments", "Common options", "Input", "Camera", "Motion", "Output", "Running", "Examples"]
    assert re.findall(r"^(\w[\w ]*):$", text, re.MULTILINE) == titles
    assert text.index("--output") < text.index("--scale") < text.index("Input:")
