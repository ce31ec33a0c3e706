"""Flags and counts as other tools write them."""

import datetime
import json
import re
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest

import glfr_jax as gj
from glfr_jax._cli import main
from tests.oracle import DATA

pytestmark = pytest.mark.filterwarnings("error")
TABLES = DATA / "tables"
LOADS = pd.DataFrame({"load": [310, 352, 371]})
# Every layout below holds these rows: value, failed, count.
ROWS = [(412, 1, 1), (455, 1, 2), (478, 0, 1), (503, 1, 4), (548, 0, 3)]
COUNTED = {
    "Weibull++": ("Number in State,State F or S,State End Time,Subset ID 1", "{n},{fs},{x},A"),
    "Minitab": ("Hours,Censor,Frequency", "{x},{fc},{n}"),
    "Minitab, two ends": ("Start,End,Frequency", "{x},{end},{n}"),
    "JMP": ("Time,Censor,Freq", "{x},{label},{n}"),
    "reliability": ("event time,censor code,number of events", "{x},{fc},{n}"),
    "reliability, numeric": ("event time,censor code,number of events", "{x},{c},{n}"),
    "reliability, short": ("X,C,N", "{x},{fc},{n}"),
    "SurPyval": ("x,c,n", "{x},{c},{n}"),
    "lifelines": (",T,E,weights", "{i},{x},{e},{n}"),
    "marks": ("cycles;qty", "{x}{plus};{n}"),
    "greater": ("cycles\tcount", "{greater}{x}\t{n}"),
    "words": ("id,life,how it ended,quantity", "{i},{x},{word},{n}"),
}


def rows_of(sample):
    counts = np.ones(len(sample)) if sample.counts is None else sample.counts
    return sorted(zip(sample.values, sample.observed, counts, strict=True))


def paths(name):
    files = sorted(map(str, (TABLES / name).iterdir()))
    return dict(zip(("strength", "stress") if len(files) == 2 else ["source"], files, strict=True))


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("state_letters", {}, 0.9275),
        ("state_words", {}, 0.9275),
        ("duration_event", {"strength": "part", "stress": "load"}, 0.9275),
        ("value_count", {}, 0.9756),
        ("quantity", {}, 0.9472),
        ("censor_letters", {}, 0.9150),
        ("censor_letters", {"censored": "Censor"}, 0.9150),
        ("censor_letters", {"observed": "Censor"}, 0.9150),
        ("flag_beside_each", {"strength": "Part", "stress": "Load", "failure_value": 1}, 0.9150),
        ("flag_beside_each", {"strength": 1, "stress": 3, "observed": "Cens1,Cens2"}, 0.9150),
        ("one_file_censored", {"censored": "Censor"}, 0.9150),
        ("one_file_censored", {"failure_value": {"strength": 0}}, 0.9150),
        ("suspension_at_zero", {}, 0.9150),
    ],
)
def test_r_is_that_of_two_scipy_fits(name, options, wanted):
    data = gj.read_samples(**paths(name), **options)
    fit = gj.fit(gj.Model("weibull"), strength=data.strength, stress=data.stress)
    assert fit.reliability() == pytest.approx(wanted, abs=5e-5)


@pytest.mark.parametrize("tool", COUNTED)
def test_the_usual_layouts(write, tool):
    def line(i, x, e, n):
        choices = {"fs": "SF", "fc": "CF", "plus": ("+", ""), "greater": ("> ", "")}
        choices |= {"end": ("*", x), "label": ("Censored", "Uncensored")}
        choices |= {"word": ("Run-out", "complete"), "c": (1, 0), "e": (0, 1)}
        return COUNTED[tool][1].format(i=i, x=x, n=n, **{k: v[e] for k, v in choices.items()})

    lines = [COUNTED[tool][0], *(line(i, *row) for i, row in enumerate(ROWS))]
    data = gj.read_samples(strength=write("\n".join(lines)), stress=LOADS)
    assert rows_of(data.strength) == ROWS
    assert data.units["strength"] == {"failures": 7, "censored": 4, "total": 11}


def test_lists_of_failures_and_of_censored_values(write):
    content = "failures,number of failures,right censored,number of right censored\n"
    content += "412,1,478,1\n455,2,548,3\n503,4,,\n"
    assert rows_of(gj.read_samples(strength=write(content), stress=LOADS).strength) == ROWS
    data = gj.read_samples(strength=write("failures,right censored\n412,478\n455,\n"), stress=LOADS)
    assert rows_of(data.strength) == [(412, 1, 1), (455, 1, 1), (478, 0, 1)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("strength,a,stress,b\n7,F,3,S\n9,S,4,F\n", {}),
        ("a,strength,b,stress\nF,7,S,3\nS,9,F,4\n", {}),
        ("strength,stress\n7,3+\n>=9,4\n", {}),
        (
            "strength,stress,p,q\n7,3,1,1\n9,4,0,0\n",
            {"observed": {"strength": "p"}, "censored": {"stress": "q"}},
        ),
        (
            "role,x,how\nstrength,7,2\nstrength,9,1\nstress,3,1\nstress,4,2\n",
            {"observed": "how", "failure_value": 2},
        ),
        (
            "role,x,how\nstrength,7,A\nstrength,9,ok\nstress,3,ok\nstress,4,B\n",
            {"observed": "how", "failure_value": "a,b"},
        ),
    ],
)
def test_flags_of_both_sides(write, content, options):
    data = gj.read_samples(write(content), **options)
    assert [rows_of(data.strength), rows_of(data.stress)] == [
        [(7, 1, 1), (9, 0, 1)],
        [(3, 0, 1), (4, 1, 1)],
    ]


@pytest.mark.parametrize(
    "cells",
    [
        "1 0 1 1",
        "2 1 2 2",
        "ok bad bad ok",
        "1 3 1 19995",
        "x . . x",
        "seal shaft censored bolt",
        "True False True True",
    ],
)
def test_an_unused_column_that_could_be_flags_or_counts_warns_until_it_is_ignored(write, cells):
    rows = zip((412, 455, 478, 503), cells.split(), strict=True)
    path = write("time,zz\n" + "".join(f"{x},{cell}\n" for x, cell in rows))
    with pytest.warns(gj.ReliabilityWarning, match="'zz' was not used.*option counts.*ignore"):
        assert "Not used: 'zz'" in str(gj.read_samples(strength=path, stress=LOADS))
    assert "Ignored: 'zz'" in str(gj.read_samples(strength=path, stress=LOADS, ignore="zz"))


def test_columns_that_only_look_like_flags_or_counts(write):
    content = "specimen,strength,stress,frequency (Hz),E\n"
    content += "1,41,30,10,70.1\n2,38,33,10,71.3\n3,45,29,10,69.8\n"
    with pytest.warns(gj.ReliabilityWarning, match="'frequency .Hz.' was not used"):
        assert gj.read_samples(write(content)).strength.tolist() == [41, 38, 45]
    data = gj.read_samples(strength=write("x,c\n41,F\n38,C\n"), stress=LOADS, ignore=["c"])
    assert data.strength.tolist() == [41, 38]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Time,Censor\n412,0\n478,1\n", {}, "Minitab.*JMP"),
        ("x,c,n\n412,0,1\n478,2,1\n", {}, "line 3.*interval-censored.*option end"),
        ("Start,End\n400,450\n500,450\n", {}, "line 3.*above its high"),
        ("x,event\n412,1\n478+,1\n", {}, "line 3.*censored by another"),
        ("x,qty\n412,1\n478,1.5\n", {}, "line 3.*not a count"),
        ("x,qty\n412,1\n,3\n", {}, "line 3.*has units"),
        ("x,how\n412,a\n478,b\n503,d\n", {"observed": "how", "failure_value": "a"}, "Only one"),
        ("x,how\n412,a\n478,b\n", {"failure_value": "a"}, "option observed"),
        ("how,x\nS,about 412\nS,455\nF,478\n", {}, "line 2.*not a number"),
        ("x\n#DIV/0!\n455\n", {}, "line 2.*not a number"),
        ("x\n412\n", {"ignore": "y"}, "no column 'y'"),
        ("x\n412\n", {"censored": "y"}, "no column 'y'"),
        ("x\n1:30:00\n", {}, "time spans"),
    ],
)
def test_what_is_refused(write, content, options, message):
    with pytest.raises(gj.DataError, match=message):
        gj.read_samples(strength=write(content), stress=LOADS, **options)


def test_the_command_says_how_it_read_above_the_parameters(write, capsys):
    path = write("Part,Cens1,Load,zz\n412,1,310,1\n478,0,352,3\n503,1,371,1\n")
    command = f"fit {path} --strength Part --stress Load --strength-observed Cens1"
    command = [*command.split(), "--family=exponential", "--interval=none", "--no-cache"]
    main(command)
    head = " ".join(capsys.readouterr().out.split("standard error")[0].split())
    assert "'Cens1' as the strength's flags (1 or yes is a failure)" in head
    assert "strength: 2 failures, 1 censored, 3 in total" in head
    assert re.search("Warning: .*'zz' was not used.*--counts.*--ignore", head)
    main([*command, "--json"])
    found = json.loads(capsys.readouterr().out)
    assert ("'zz'" in found["warnings"][0], found["units"]["stress"]["total"]) == (True, 3)


def test_quoting(write):
    assert len(gj.read_samples(TABLES / "long_note.csv").strength) == 4
    content = 'strength,stress,note\n41,30,5" pipe\n"38" ,33,"a ""b"", c"\n45,29,"big" crack\n'
    assert gj.read_samples(write(content)).strength.tolist() == [41, 38, 45]
    for path, message in (
        (TABLES / "ditto_marks.csv", "line 3.*ditto"),
        (TABLES / "text_after_quote.csv", "line 3.*not a number"),
        (write('strength,stress\n41,30\n"3\n8",33\n'), "line 3"),
    ):
        with pytest.raises(gj.DataError, match=message):
            gj.read_samples(path)


def workbook(path, *rows, replace=(b"", b"")):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, re.sub(*replace, content) if "sheet1" in name else content)
    return path


def test_formulas(tmp_path):
    with pytest.raises(gj.DataError, match="'observed'.*C2, C3.*no stored value"):
        gj.read_samples(TABLES / "formula_flags.xlsx")
    path, head, empty = tmp_path / "data.xlsx", ["strength", "stress", "zz"], rb"<v ?/>|<v></v>"
    for rows, stored in (
        ([41, 30, "=A2<50"], b""),
        (["=40+1", 30], b""),
        (["=40+1", 30], b"<v>0</v>"),
    ):
        with pytest.raises(gj.DataError, match="[AC]2 have no stored value"):
            gj.read_samples(workbook(path, head, rows, replace=(empty, stored)))
    workbook(path, head, ["=40+1", 30], replace=(empty, b"<v>41</v>"))
    assert gj.read_samples(path).strength.tolist() == [41]
    assert gj.read_samples(workbook(path, head, [41, 30, "=A2<50"]), ignore="zz").notes == ()


def test_time_spans_in_tables(tmp_path):
    frame = pd.DataFrame({"strength": [26.5, 3], "stress": [1, 2]}).map(
        lambda hours: datetime.timedelta(hours=hours)
    )
    frame.to_csv(tmp_path / "data.csv", index=False)
    book = workbook(tmp_path / "data.xlsx", list(frame), *frame.astype(object).to_numpy().tolist())
    for source in (frame, tmp_path / "data.csv", book):
        assert gj.read_samples(source).strength.tolist() == [95400, 10800]


@pytest.mark.exhaustive
def test_workbooks_read_from_threads_leave_the_warnings_alone(tmp_path):
    extension = b'<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>'
    rows = [["strength", "stress"], *[[41, 30]] * 50]
    path = workbook(tmp_path / "data.xlsx", *rows, replace=(b"</worksheet>", extension))
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert {len(data.stress) for data in pool.map(gj.read_samples, [path] * 40)} == {50}
    assert warnings.filters == before


@pytest.mark.parametrize("header", ["role,MPa,Result", "Part,MPa,Result", "role,value,status"])
@pytest.mark.parametrize("first", range(6))
def test_a_row_of_data_whose_words_could_name_columns_is_no_header(tmp_path, header, first):
    rows = "strength,680,run-out strength,612,failed strength,NA,censored stress,400,failed"
    rows = [*rows.split(), "stress,380,failed", "strength,640,failed"]
    (tmp_path / "t.csv").write_text("\n".join([header, *rows[first:], *rows[:first]]))
    with pytest.warns(gj.ReliabilityWarning, match="empty|[Ss]kipped"):
        data = gj.read_samples(tmp_path / "t.csv")
    assert sorted(data.strength.values) == [612, 640, 680]
    assert data.units["stress"] == {"failures": 2, "censored": 0, "total": 2}


def test_several_kinds_each_get_their_own_columns(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text.replace(" ", "\n"))
        return gj.read_samples(tmp_path / "t.csv", strength=["steel", "alloy"])

    data = read("steel,alloy,alloy_observed,stress 9.5,7.5,1,3.5 8.5,6.5,0,4.5 9.1,7.1,1,2.5")
    assert [data.units[kind]["censored"] for kind in ("steel", "alloy", "stress")] == [0, 1, 0]
    assert "'alloy' as the alloy's values, 'alloy_observed' as the alloy's flags" in data.columns[0]
    assert "Ignored" not in data.columns[0]
    with pytest.raises(gj.DataError, match="ambiguous"):
        read("steel,alloy,status,stress 9.5,7.5,1,3.5 8.5,6.5,0,4.5 9.1,7.1,1,2.5")
    data = read("role,value steel,9.5 stel,8.5 alloy,7.5 stress,3.5")
    assert "Left out 1 rows of other groups, such as 'stel'." in data.notes


@pytest.mark.parametrize("row", ["inf,7", "3,-inf"])
def test_an_infinite_end_is_open_only_on_its_own_side(write, row):
    table = "start,end\n-Inf,5\n2,+inf\n1,4\n"
    sample = gj.read_samples(strength=write(table)).strength
    assert (sample.low.tolist(), sample.high.tolist()) == ([-np.inf, 2, 1], [5, np.inf, 4])
    with pytest.raises(gj.DataError, match="line 5.*inf"):
        gj.read_samples(strength=write(table + row))
