"""The error for a property that nobody has supplied."""

from ..eso.errors import InvalidInputError


class MissingDataError(InvalidInputError):
    """A calculation needs a property that neither the databank nor the user has given."""
