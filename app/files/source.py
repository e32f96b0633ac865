"""The earlier home of `format_of`."""

from fractile.files.formats import format_of

__all__ = ["format_of"]
