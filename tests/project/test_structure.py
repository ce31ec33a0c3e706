import ast
import graphlib
import inspect
import subprocess
import sys
from pathlib import Path

import glfr_jax as gj

PACKAGE = Path(gj.__file__).parent
PINNED = Path(__file__).with_name("public_interface.txt")
RELEASED = PINNED.with_name("released_interface.txt")
LAYERS = [
    "_runtime",
    "_numerics",
    "_parameters",
    "_distributions",
    "_samples generators special",
    "_model",
    "_quantities",
    "_search",
    "_estimation",
    "_intervals",
    "_bayes _checks",
    "_methods",
    "_simulation pure",
    "_plotting",
    "_features",
    "plots plans datasets systems",
    "_results",
    "_files",
    "_cli",
    "__init__ __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                parts = [*(getattr(node, "module", None) or "").split("."), *alias.name.split(".")]
                if "glfr_jax" in parts:
                    yield parts[parts.index("glfr_jax") + 1]


def test_imports_run_one_way():
    arrows = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), target)
        for path in PACKAGE.rglob("*.py")
        for target in imported_layers(path)
    }
    assert len(arrows) > 40
    assert [
        (source, target)
        for source, target in arrows
        if source != target and LEVEL[target] >= LEVEL[source]
    ] == []


def test_no_files_import_each_other():
    def name_of(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))

    graph = {name_of(path): set(imported(path)) - {name_of(path)} for path in PACKAGE.rglob("*.py")}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises for a cycle
    assert order.index("glfr_jax._results.report") < order.index("glfr_jax._results.fit")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(
        inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])
    )


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif not inspect.isclass(thing):
        yield name + signature(thing)
    else:
        own = [base for base in thing.__mro__ if base.__module__.startswith("glfr_jax")]
        yield name + (signature(thing.__init__) if name.split(".")[1] in CONSTRUCTED else "")
        members = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
        for key in sorted(members | set(getattr(thing, "__members__", ()))):
            if not key.startswith(("_", "tree_")):
                member = getattr(thing, key, None)
                yield f"{name}.{key}" + (
                    signature(member)
                    if inspect.isfunction(member) or inspect.ismethod(member)
                    else ""
                )


CONSTRUCTED = {
    "plans",
    "systems",
    "BayesEstimator",
    "Model",
    "GLFR",
    "ExactTheory",
    "SamplePair",
    *(name for name in gj.__all__ if hasattr(getattr(gj, name), "_arrays")),
}


def public_interface():
    from glfr_jax._cli.arguments import build_parser

    yield from describe("gj", gj)
    for name, command in build_parser()[1].items():
        yield from (
            f"glfr {name} {option}"
            for action in command._actions
            for option in action.option_strings
        )


def test_the_public_names_and_signatures_are_pinned():
    """A released line may only gain optional arguments. Run this file to rewrite the list."""
    assert list(public_interface()) == PINNED.read_text(encoding="utf-8").splitlines()


def parameters_of(line):
    """Each parameter's name, its position if it has one, and its default."""
    arguments = ast.parse(f"def f({line.partition('(')[2] or ')'}: ...").body[0].args
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    found = {a.arg: (i, d) for i, (a, d) in enumerate(zip(positional, defaults, strict=True))}
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    found |= {each.arg: (None, default) for each, default in keywords}
    return {name: (place, d and ast.unparse(d)) for name, (place, d) in found.items()}


def test_every_released_name_stays_and_gains_only_optional_arguments():
    pinned = PINNED.read_text(encoding="utf-8").splitlines()
    now = {line.partition("(")[0]: parameters_of(line) for line in pinned}
    for line in RELEASED.read_text(encoding="utf-8").splitlines():
        old, new = parameters_of(line), now[line.partition("(")[0]]
        assert old.items() <= new.items(), line
        assert all(new[name][1] is not None for name in new.keys() - old.keys()), line


def test_importing_and_fitting_change_no_global_state():
    script = """
import sys, glfr_jax as gj
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
fit = gj.fit(gj.Model("exponential"), strength=[1 + 1e-12], stress=[1.0])
assert abs(fit.params["strength_a"] - (1 - 1e-12)) < 1e-15
assert not {"numpyro", "pandas", "matplotlib", "optax"} & set(sys.modules)
assert dict(jax.config.values) == before and jax.numpy.ones(1).dtype == "float32"
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_interface()) + "\n", encoding="utf-8")
