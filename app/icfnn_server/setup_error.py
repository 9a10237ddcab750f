"""Apart from the other errors, so that the command line can catch it without loading SQLAlchemy."""


class SetupError(Exception):
    """The service cannot start as it is configured. The message says what to change."""
