"""A flag given twice is used twice or refused. These only parse, so no command runs."""

import pytest
import typer

from jaxrates.cli import app


def commands(command, path=()):
    if not hasattr(command, "commands"):
        return {" ".join(path): command}
    return {name: one for key, inner in command.commands.items() for name, one in commands(inner, (*path, key)).items()}


COMMANDS = commands(typer.main.get_command(app))


def parse(command, words):
    required = [[one.opts[0], "1"] if one.opts[0][0] == "-" else ["1"] for one in command.params if one.required]
    words = [*(word for given in required if given[0] == "1" or given[0] not in words for word in given), *words]
    return command.make_context("jaxrates", words, token_normalize_func=str.lower).params


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_in_every_spelling(name, capsys):
    command = COMMANDS[name]
    for option in (one for one in command.params if one.param_type_name == "option"):
        flag = option.opts[0]
        names = [*option.opts, *option.secondary_opts, flag.upper()]
        first = [flag] if option.is_flag else [flag, "a=1" if option.multiple else "1"]
        parse(command, first)
        if option.multiple:
            for spelling in names:
                assert list(parse(command, [*first, spelling, "b=2"])[option.name]) == ["a=1", "b=2"]
            continue
        seconds = [[one] for one in names] if option.is_flag else [*([one, "2"] for one in names), [f"{flag}=2"]]
        for second in seconds:
            with pytest.raises(typer.Exit) as stopped:
                parse(command, [*first, *second])
            [message] = capsys.readouterr().err.splitlines()
            assert stopped.value.exit_code == 2
            assert message.startswith(f"Error: {flag} ") and "twice" in message


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("curves --real --NOMINAL", "--real or --nominal is given twice"),
        ("curves -oa --out=b -O c", "--out is given 3 times"),
        ("bayes garch x.csv --prior dof=4 --prior dof=5", "--prior is given more than once for dof"),
        ("gamma --timezone UTC --timezone Europe/London", "--timezone is given more than once for all files"),
        ("gamma --stamps a.csv=end --stamps a.csv=start", "--stamps is given more than once for a.csv"),
    ],
)
def test_the_message(run, command, message):
    result = run(*command.split(), code=2)
    assert (result.stdout, result.stderr) == ("", f"Error: {message}, and only one can be used. Give it once.\n")


def test_a_value_that_looks_like_the_flag_is_no_repeat():
    assert parse(COMMANDS["curves"], ["--sheet", "--sheet", "--", "--sheet"])["sheet"] == "--sheet"


def test_help_is_still_given(run):
    assert "Usage" in run("curves", "--real", "--real", "-h").stdout
