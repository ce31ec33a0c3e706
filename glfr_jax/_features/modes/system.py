"""The system that asks what R would be without some failure modes."""

from collections.abc import Iterable, Set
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
        is_one_mode = isinstance(modes, str) or not isinstance(modes, Iterable)
        names = [label_of(modes)] if is_one_mode else list(map(label_of, modes))
        self._set(modes=tuple(sorted(names) if isinstance(modes, Set) else names))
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
        inner = self._inner(structure)
        of_each_kind = [modes_of(variable.family) for variable in structure.on("strength")]
        known = list(dict.fromkeys(mode for modes in of_each_kind for mode in modes))
        chosen = [exactly_one_of("mode", mode, known or ["(none)"]) for mode in self.modes]
        removed = {*inner.imposed, *map(removal_of, chosen)}
        if any(modes and removed.issuperset(map(removal_of, modes)) for modes in of_each_kind):
            raise ValueError("Without every mode nothing could fail. Leave at least one.")
        return replace(inner, imposed=tuple(sorted(removed)))
