"""What can go wrong with a price service's reply."""


class SourceError(Exception):
    """Prices could not be fetched. The message is fit to show, and never holds a key."""

    def __init__(self, message: str, *, temporary: bool = True) -> None:
        super().__init__(message)
        self.temporary = temporary
