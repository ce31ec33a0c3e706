"""Text as R, the USGS and testing machines export it."""

import pytest

from tests.files.reading import AWKWARD, CLEAN, read, table


@pytest.mark.parametrize(
    ("name", "options", "notes"),
    [
        ("clean.csv", {}, ()),
        ("row_names.txt", {}, ()),
        ("gauge.rdb", {"value": "peak_va"}, ()),
        ("dashes.csv", {}, ("Skipped 1 missing cell of the strength in the column 'Strength'.",)),
    ],
)
def test_exports(name, options, notes):
    data = read(strength=AWKWARD / name, **options)
    assert (data.strength.tolist(), data.notes) == (CLEAN, notes)


@pytest.mark.parametrize(
    ("header", "names", "delimiter"),
    [
        ("strength", range(1, 11), " "),
        ('"strength"', [f'"{3 * i + 2}"' for i in range(10)], " "),
        ('"strength"', [f'"bar {letter}"' for letter in "abcdefghij"], "\t"),
        ('"x"', [f'"{i}"' for i in range(1, 11)], ","),
    ],
)
def test_row_names_have_no_header(write, header, names, delimiter):
    path = write(table(header, names, CLEAN, delimiter=delimiter))
    assert read(strength=path).strength.tolist() == CLEAN


def test_thousands_are_no_row_names(write):
    assert read(strength=write("x\n1 612\n2 655\n1 598\n")).strength.tolist() == [1612, 2655, 1598]
    assert read(strength=write("x\n1,5\n2,7\n3,1\n4,4\n")).strength.tolist() == [1.5, 2.7, 3.1, 4.4]
