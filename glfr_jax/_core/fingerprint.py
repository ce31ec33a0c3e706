"""What compiled code depends on, as plain data that is the same in every process."""

import dataclasses
import functools
import importlib
import os
import platform
import types
from pathlib import Path
from typing import Any

import jax
import jaxlib

from glfr_jax._core.machine import visible_cores
from glfr_jax._core.stamp import code_stamp

_CONTAINERS = {"tuple": tuple, "list": list}


class Unknowable(Exception):
    """Something that is compiled in could differ between two processes, unseen."""


def _name(thing: type | types.FunctionType) -> str:
    module, name = thing.__module__, thing.__qualname__
    if module.split(".")[0] not in ("glfr_jax", "builtins") or "<" in name:
        raise Unknowable(name)
    return f"{module}:{name}"


def fingerprint(thing: object) -> object:
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, type | types.FunctionType):
        return _name(thing)
    if isinstance(thing, jax.tree_util.PyTreeDef):
        return fingerprint((thing.node_data(), thing.children()))
    if isinstance(thing, tuple | list):
        return list(map(fingerprint, thing))
    if hasattr(thing, "identity"):
        return [_name(type(thing)), fingerprint(thing.identity())]
    if dataclasses.is_dataclass(thing):
        values = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
        return fingerprint((type(thing), values))
    raise Unknowable(type(thing).__name__)


@functools.cache
def _processor() -> list[str]:
    """A home folder may be shared by machines with different instructions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().split("\n\n")[0].splitlines() if info.exists() else []
    own = [line for line in lines if line.startswith(("model name", "flags", "Features"))]
    return own or [platform.node(), platform.machine()]


def surroundings(device: jax.Device) -> list[object]:
    settings = {k: str(v) for k, v in jax.config.values.items() if "cache" not in k}
    runtime = [jaxlib.__version__, device.client.platform_version, device.device_kind]
    runtime.append(f"{visible_cores()} cores")  # code that was made for more would crash on fewer
    return [code_stamp(), runtime, _processor(), os.environ.get("XLA_FLAGS"), settings]


def form_of(tree: object) -> object:
    """How a kernel's results are nested, in JSON. An array is 0."""
    if isinstance(tree, dict):
        return {key: form_of(value) for key, value in tree.items()}
    if isinstance(tree, tuple | list):
        return [_name(type(tree)), *map(form_of, tree)]
    if tree is not None and not jax.tree_util.all_leaves([tree]):
        raise Unknowable(type(tree).__name__)
    return None if tree is None else 0


def with_form(form: Any) -> object:
    """The inverse of `form_of`. It makes nothing but lists, and this library's named tuples."""
    if isinstance(form, dict):
        return {key: with_form(value) for key, value in form.items()}
    if not isinstance(form, list):
        return form
    (module, name), items = form[0].split(":"), map(with_form, form[1:])
    if not module.startswith("glfr_jax."):
        return _CONTAINERS[name](items)
    return tuple.__new__(getattr(importlib.import_module(module), name), items)
