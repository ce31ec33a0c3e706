"""An engineer's command line, and the report."""

import json
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

from glfr_jax._cli import main

X = stats.norm.rvs(600, 40, 18, random_state=1).round(1)


@pytest.fixture
def glfr(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", X, "%.1f", header="<script>alert(1)</script> MPa", comments="")

    def run(command):
        return main(["fit", *shlex.split(command)]), *capsys.readouterr()

    return run


def test_a_requirement_has_its_own_exit_status(glfr):
    command = "x.csv --family normal --stress-value 450 --require"
    status, out, _ = glfr(f"{command} 0.9")
    assert (status, "R >= 0.9 is demonstrated" in out) == (0, True)
    status, out, _ = glfr(f"{command} 0.99999 --basis --solve-for 0.9 --json")
    found = json.loads(out)
    assert (status, found["requirement"]["demonstrated"]) == (3, False)
    basis = X.mean() - stats.nct.ppf(0.95, 17, stats.norm.isf(0.1) * 18**0.5) / 18**0.5 * X.std(
        ddof=1
    )
    assert found["quantiles"][0]["interval"]["low"] == pytest.approx(basis)
    assert found["largest_load"]["with_confidence"] == pytest.approx(basis)
    assert found["largest_safety_factor"]["with_confidence"] == pytest.approx(basis / 450, rel=1e-6)


def test_known_laws_moments_and_a_single_sample(glfr):
    laws = "strength_mean=600,strength_sd=40,stress_mean=450,stress_sd=30"
    assert json.loads(glfr(f"--family normal --fixed {laws} --json")[1])[
        "reliability_index"
    ] == pytest.approx(3)
    out = glfr("--family normal --strength-moments 10,100,5 --quantile 0.1 --side lower")[1]
    assert "88.2268" in out
    assert json.loads(glfr("x.csv --family normal --json")[1])["reliability"] is None
    out = glfr(
        "--family weibull --fixed shape=8 --stress-value 450 --require 0.99 --tested-at 600"
    )[1]
    assert "30 units" in out
    assert "Give a FILE" in glfr("--family normal --fixed stress_mu=1")[2]


def test_the_report_is_one_page_on_which_text_stays_text(glfr, tmp_path):
    command = "x.csv --family normal --stress-value 450 --require 0.9 --families lognormal"
    command += " --basis --solve-for 0.99 --report r.html"
    status, out, _ = glfr(command)
    assert (status, out.endswith("Wrote the report to r.html.\n")) == (0, True)
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), text.append
    parser.feed((tmp_path / "r.html").read_text(encoding="utf-8"))
    text = " ".join(text)
    assert "script" not in dict(tags)
    sources = [value for _, pairs in tags for name, value in pairs if name in ("src", "href")]
    assert [source[:15] for source in sources] == ["data:image/png;"] * 3
    parts = (
        "is demonstrated",
        "R is at least",
        "B-basis",
        "largest load",
        "lognormal",
        "<script>alert(1)",
        "anderson_darling",
        "extrapolated",
    )
    places = [text.index(part) for part in (*parts, f"glfr fit {command}")]
    assert places == sorted(places)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_and_prints_the_report(glfr, tmp_path):
    glfr("x.csv --family normal --stress-value 450 --families lognormal --report r.html")

    def chromium(action):
        flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        flags += " disable-component-update disable-sync"
        flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
        options = [*flags.split(), f"user-data-dir={tmp_path / 'profile'}", action]
        command = ["chromium", *(f"--{each}" for each in options), (tmp_path / "r.html").as_uri()]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)

    shown = chromium("dump-dom").stdout
    assert "&lt;script&gt;alert(1)" in shown
    assert "<script" not in shown
    chromium(f"print-to-pdf={tmp_path / 'r.pdf'}")
    printed = (tmp_path / "r.pdf").read_bytes()
    assert 1 <= len(re.findall(rb"/Type /Page\b", printed)) <= 4
    assert b"/Subtype /Image" in printed
