"""Errors that several readers raise."""

from collections.abc import Iterable

from darkfigure.models.errors import InputError


class ColumnError(InputError):
    """Carries the file's column names, so that a dashboard can offer them."""

    def __init__(self, message: str, code: str, columns: Iterable[str]) -> None:
        super().__init__(message, code)
        self.columns = list(columns)


def unreadable(what: str, remedy: str = "Export or download it again.") -> InputError:
    return InputError(f"{what} {remedy}", "unreadable_file")


def empty_file() -> InputError:
    return InputError("The file is empty: it holds no rows. Export it again.", "empty_file")
