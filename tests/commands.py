"""`simulate`, called in this process."""

from click.testing import CliRunner

from demarium.cli import simulate


def command(*arguments, status=0, typed=None):
    result = CliRunner().invoke(simulate, arguments, catch_exceptions=False, input=typed)
    assert result.exit_code == status, result.output
    return result.output
