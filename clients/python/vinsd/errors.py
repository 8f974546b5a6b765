"""What the client raises. Arguments that cannot be right raise ValueError."""


class Error(Exception):
    """The base of the client's own exceptions."""


class Refused(Error):
    """The request was turned down. `code` is a name from the protocol, such as "NOT_FOUND"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


class Unreachable(Error):
    """No daemon answered in time."""
