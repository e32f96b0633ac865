"""What the user can say about how a file is read."""

from fractile.options import Options


class ImportChoices(Options):
    """Whatever is left unset is detected. These are keys of [data] and arguments of `read`."""

    encoding: str | None = None

    @classmethod
    def place(cls) -> str:
        return "[data]"
