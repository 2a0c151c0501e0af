from mfcast.reports.document import Table
from mfcast.reports.render.terminal import print_table


def test_a_table_too_wide_for_the_screen_keeps_every_digit(capsys):
    numbers = [f"-{n},234,567,890.12" for n in range(1, 8)]

    print_table(
        Table("", "", ["model", *"abcdefg"], [["a model with a rather long name", *numbers]])
    )

    assert set(numbers) <= set(capsys.readouterr().out.split())
