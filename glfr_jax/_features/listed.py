"""The class from which every feature of the library derives."""

from typing import ClassVar

from glfr_jax._estimation.review import Review
from glfr_jax._features import combinations
from glfr_jax._model.feature import Category, Feature


class ListedFeature(Feature, Review):
    """It goes only with what the table of combinations lists under its `name`."""

    is_told_by_the_conditions: ClassVar[bool] = False
    """This says whether a verdict shows it already, when it says which unit it is about."""

    def why_not_with(self, category: Category, other: str) -> str:
        if category == "system":
            return combinations.why_not_with_system(self.name, other)
        if category == "method":
            return combinations.why_not_with_method(self.name, other)
        return combinations.why_not_with_design(self.name, other, is_a_plan=category == "plan")

    def assumption(self) -> str:
        """Return its keywords, so that no verdict leaves out what it rests on."""
        if self.comes_with_the_family or self.is_told_by_the_conditions:
            return ""
        settings = (f"{name} = {value!r}" for name, value in self.keywords("").items())
        return " and ".join(settings) or self.name
