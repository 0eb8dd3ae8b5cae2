"""The failures that users see, each with its exit status."""


class FarfixError(Exception):
    """A failure with a message fit to show as it is."""

    exit_status = 1


class InputError(FarfixError):
    """Bad input. The message gives the file, the place in it, the problem and the way out."""

    exit_status = 2

    def __init__(self, problem: str, *, file: str = "", place: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.file = file
        self.place = place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.problem}" if where else self.problem

    def within(self, file: str = "", place: str = "") -> "InputError":
        """Return this error with the file and place filled in where it has none."""
        return InputError(self.problem, file=self.file or file, place=self.place or place)


class ConvergenceError(FarfixError):
    """The data and the first guess did not lead to a solution."""

    exit_status = 3


class VerdictError(FarfixError):
    """A good solution was asked for, and this one is not."""

    exit_status = 4


class ImpactError(FarfixError):
    """A trajectory that hits nothing was asked for, and this one may."""

    exit_status = 5
