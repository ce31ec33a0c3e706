"""Tables that can be read in more than one way."""

import pytest

from tests.files.reading import CLEAN, doubts, read, table


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Result", ["Pass"] * 10),
        ("zz", ["OK"] * 10),
        ("zz", ["yes"] * 10),
        ("Outcome", ["ehjä"] * 10),
        ("zz", ["intact", "cracked", "leak", "bent", "bent"] * 2),
        ("Comment", ["did not break", "grip", *[""] * 8]),
        ("Notes", ["a run out at 1e7", "grip", *[""] * 8]),
    ],
)
def test_unused_words_that_could_be_outcomes(write, name, cells):
    path = write(table(f"Strength,{name}", CLEAN, cells))
    data = read(strength=path)
    assert data.strength.tolist() == CLEAN
    assert f"{name!r} was not used" in doubts(data)[0]
    assert read(strength=path, ignore=name).notes == ()


@pytest.mark.parametrize("values", ["Strength", "Rm"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Notes", ["", "chipped", *[""] * 8]),
        ("Comment", ["ok", "edge flaw"] * 5),
        ("Batch", [1] * 5 + [2] * 5),
        ("Lot no.", [3, 1, 2, 5, 4] * 2),
        ("Batch", ["C"] * 10),
        ("Specimen", [1, 2, 3] * 3 + [4]),
        ("Specimen ID", [4, 7, 8, 11, 12, 15, 16, 21, 22, 30]),
        ("Material", ["steel"] * 10),
    ],
)
def test_notes_specimens_and_batches_are_no_flags(write, values, name, cells):
    data = read(strength=write(table(f"{name},{values}", cells, CLEAN)))
    assert (data.strength.tolist(), data.notes) == (CLEAN, ())
