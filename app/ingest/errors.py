"""Errors that several readers raise."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from darkfigure.models.errors import InputError


class ColumnError(InputError):
    """Carries the file's column names, so that a dashboard can offer them."""

    def __init__(self, message: str, code: str, columns: Iterable[str]) -> None:
        super().__init__(message, code)
        self.columns = list(columns)


def unreadable(what: str, remedy: str = "Export or download it again.") -> InputError:
    return InputError(f"{what} {remedy}", "unreadable_file")


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Around a library's parser, which answers a damaged file with errors of every kind.

    Their text is dropped, since it can quote the file. Faults of the machine are not the file's, and pass.
    """
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except BaseException as error:
        # A panic in a Rust library is no Exception.
        is_fault = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if not is_fault or (isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)):
            raise
        raise unreadable(what) from None


def empty_file() -> InputError:
    return InputError("The file is empty: it holds no rows. Export it again.", "empty_file")
