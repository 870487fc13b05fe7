"""Optional dependencies."""

import contextlib
from collections.abc import Iterator

from microrts_env.support.interrupts import deferring_interrupts


class MissingExtraError(ImportError):
    """Names the extra to install."""


@contextlib.contextmanager
def needing_extra(extra: str) -> Iterator[None]:
    try:
        with deferring_interrupts():
            yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}, which comes with the extra '{extra}': "
            f"install the package again with it, as by pip install '.[{extra}]' in a clone"
        ) from error
