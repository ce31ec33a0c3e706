"""Each feature has one place, and the code reads plainly."""

import ast
import collections
import inspect
import re
from pathlib import Path

import pytest

import glfr_jax as gj
from glfr_jax._features.combinations import FEATURES

PACKAGE = Path(gj.__file__).parent
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))}
NODES = [(path, node) for path, text in SOURCES.items() for node in ast.walk(ast.parse(text))]
MOST_FOLDERS = 6
# A folder knows of a feature if it has one of these anywhere, even in a comment or a message.
# A batch of fits, and a mixture of priors, are other things.
WORDS = {
    "covariates": r"(?i)covariate",
    "size": r"_features\.size|SIZE_POWER|weakest.link|size.effect",
    "batches": r"(?i)(few|between|needs|new|the).batches|batch.effect|\| batch|_features\.batches",
    "modes": r"(?i)(?<![a-z])modes|failure.mode",
    "mixtures": r"\bMixture\b|mixture\(weibull|subpopulation|_features\.mixtures",
    "zeros": r"zero.inflated|ZeroInflated|has_atom|log_atom|_features\.zeros",
    "copulas": r"(?i)copula",
}
NO_VERBS = """a about after against all along an and another any as at before between both but by
each for from given how if in inside is it its just like no none not nothing of on one only or over
same since so some such that the their then there these they this those to under unless what when
where whether which whose why with within without"""


def place(path, node):
    return f"{path.relative_to(PACKAGE)}:{node.lineno}"


def folders_that_know(feature):
    pattern = re.compile(WORDS.get(feature, rf"_features\.{feature}"))
    paths = (path.relative_to(PACKAGE) for path, text in SOURCES.items() if pattern.search(text))
    return sorted({path.parts[0] for path in paths if len(path.parts) > 1})


@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_has_a_folder_and_few_others_know_of_it(feature):
    assert (PACKAGE / "_features" / feature / "feature.py").exists()
    assert len(folders_that_know(feature)) <= MOST_FOLDERS, folders_that_know(feature)


def test_no_two_classes_share_a_name():
    names = collections.Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_method_of_a_fit_is_in_one_file():
    methods = inspect.getmembers(gj.Fit, inspect.isfunction)
    public = {name: each for name, each in methods if not name.startswith("_")}
    assert len(public) > 25
    assert [name for name in public if name not in vars(gj.Fit)] == []


def test_a_docstring_starts_with_what_the_function_does():
    def is_a_fragment(text):
        first = text.split()[0].rstrip(",")
        return not first.istitle() or first.lower() in NO_VERBS.split()

    functions = ((path, node) for path, node in NODES if isinstance(node, ast.FunctionDef))
    documented = ((path, node, ast.get_docstring(node)) for path, node in functions)
    assert [place(p, node) for p, node, text in documented if text and is_a_fragment(text)] == []


def test_no_list_or_text_is_multiplied_by_a_condition():
    def is_a_condition(node):
        is_a_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("bool", "any")
        return is_a_call or isinstance(node, ast.Compare | ast.BoolOp)

    def is_a_sequence(node):
        is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
        return is_text or isinstance(node, ast.List | ast.Tuple | ast.JoinedStr)

    products = ((path, node) for path, node in NODES if isinstance(node, ast.BinOp))
    tricks = [
        place(path, node)
        for path, node in products
        if isinstance(node.op, ast.Mult) and is_a_sequence(node.left) and is_a_condition(node.right)
    ]
    assert tricks == []
