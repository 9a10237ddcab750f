"""What can go wrong with a price service's reply."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime

_LONGEST_WAIT = timedelta(days=1)


class SourceError(Exception):
    """Prices could not be fetched. The message is fit to show, and never holds a key."""

    def __init__(self, message: str, *, temporary: bool = True) -> None:
        super().__init__(message)
        self.temporary = temporary


def unknown_symbol(source: str, symbol: str) -> SourceError:
    """The one failure of a source that its user can mend."""
    advice = "Check the symbol, or choose another source."
    return SourceError(f"{source} does not know the symbol {symbol}. {advice}", temporary=False)


class RateLimitError(SourceError):
    """It is about the caller, so no other symbol would fare better."""

    def __init__(self, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self._retry_after = (headers or {}).get("Retry-After", "")

    def wait(self, now: datetime) -> timedelta:
        """How long the service asked to be left alone, in seconds or until a time, if it did."""
        with suppress(ValueError, OverflowError):
            return min(timedelta(seconds=int(self._retry_after)), _LONGEST_WAIT)
        with suppress(ValueError, OverflowError, TypeError):
            return min(parsedate_to_datetime(self._retry_after) - now, _LONGEST_WAIT)
        return timedelta()
