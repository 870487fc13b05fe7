"""The agent `java`, under the name that programs and pickles of the first release use."""

from agents.java.java_agent import JavaAgent


class JavaBot(JavaAgent):
    """`name` is a class in the jars that `microrts fetch` gets."""

    def __init__(self, name: str = "ai.coac.CoacAI") -> None:
        super().__init__(name)
        self.name = name

    def _check(self, with_trial: bool) -> None:
        """Left to the first `act`: old pickles call the constructor, and open without Java."""
