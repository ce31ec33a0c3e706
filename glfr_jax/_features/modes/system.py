"""The system that asks what R would be without some failure modes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from glfr_jax._distributions.weakest import removal_of
from glfr_jax._features.modes.sample import modes_of
from glfr_jax._model.structure import Structure
from glfr_jax._quantities.arrangement import Arrangement, System, optional, side_of
from glfr_jax._quantities.systems import AroundAnother
from glfr_jax._runtime.errors import exactly_one_of
from glfr_jax._samples.labels import label_of


@dataclass(frozen=True, init=False, repr=False)
class Without(AroundAnother):
    """A system as if some failure modes had been designed out, and the others left as they are.

    Parameters
    ----------
    modes
        Their names.
    of
        The system. By default one component.
    """

    modes: tuple[str, ...]
    of: System | None = optional()

    def __init__(self, modes: str | Iterable[str], of: System | None = None) -> None:
        names = modes if isinstance(modes, list | tuple) else [modes]
        self._set(modes=tuple(map(label_of, names)))
        self._wrap(of)

    def _event(self, stress: str) -> str:
        if self.of:
            inner = self.of._event(stress)
        else:
            inner = f"a component's strength exceeds {stress} on it"
        return f"{inner}, if it could not fail by {' or '.join(self.modes)}"

    def _involved(self, structure: Structure, plan: Arrangement) -> tuple[str, ...]:
        return side_of(structure, "strength")

    def _arranged(self, structure: Structure) -> Arrangement:
        inner, known = self._inner(structure), modes_of(structure.variables[0].family)
        modes = [exactly_one_of("mode", mode, known or ["(none)"]) for mode in self.modes]
        removed = {*inner.imposed, *map(removal_of, modes)}
        if len(removed) == len(known):
            raise ValueError("Without every mode nothing could fail. Leave at least one.")
        return replace(inner, imposed=tuple(sorted(removed)))
