"""Chores of the log. Any number of processes may do them at once."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from icfnn_server.answers import summarising
from icfnn_server.answers.alerting import watch_versions
from icfnn_server.answers.erasing import erase_expired
from icfnn_server.errors import DATABASE_AWAY, NotFoundError
from icfnn_server.periodic import until_done
from icfnn_server.service import Service

SUMMARY_SECONDS, EXPIRY_SECONDS = 2, 600


@contextmanager
def log_chores(service: Service) -> Iterator[None]:
    database, load = service.database, service.models.model

    def follow_log() -> bool:
        is_behind, failure = False, None
        for name in summarising.names_behind(database):
            try:
                with suppress(NotFoundError):  # it has just been deleted
                    is_behind |= summarising.take_step(database, load, name)
            except DATABASE_AWAY:
                raise
            except Exception as error:  # one model's fault must not silence the others' alerts
                failure = error
        watch_versions(database)
        if failure:
            raise failure
        return is_behind

    def erase_old_answers() -> bool:
        return erase_expired(database, service.settings)

    with until_done(SUMMARY_SECONDS, follow_log), until_done(EXPIRY_SECONDS, erase_old_answers):
        yield
