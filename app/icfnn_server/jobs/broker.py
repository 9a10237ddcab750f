"""Run jobs on Celery.

The job's row is the truth. A message is only a nudge: it names no job, and says that a worker
should look at the queue. So one that comes twice costs a query, and one that is lost is replaced,
since the broker is topped up for as long as jobs are ready. Should the broker fail altogether,
workers still look at the queue now and then.
"""

import logging
from contextlib import AbstractContextManager, ExitStack

from celery import Celery, signals
from kombu.exceptions import KombuError
from sqlalchemy import func, select

from icfnn_server.database import Database
from icfnn_server.errors import DATABASE_AWAY
from icfnn_server.jobs.broker_tls import advice_on, url_and_tls
from icfnn_server.jobs.claims import ready_jobs
from icfnn_server.jobs.waking import whenever_queued
from icfnn_server.jobs.workers import worker_pool
from icfnn_server.periodic import every, log_failure
from icfnn_server.settings import Settings

QUEUE = "icfnn"
TASK = "icfnn.run_ready_jobs"
MOST_NUDGES = 100  # waiting in the broker. One is enough to keep a thread busy.
# Redis's names, then RabbitMQ's.
TIMEOUTS = dict.fromkeys(
    ("socket_connect_timeout", "socket_timeout", "read_timeout", "write_timeout"), 5
)

logger = logging.getLogger(__name__)


def celery_app(settings: Settings) -> Celery:
    url, tls = url_and_tls(settings)
    app = Celery("icfnn", set_as_current=False)
    app.conf.update(
        # Unlike broker_url, these do not yield to another program's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        broker_use_ssl=tls,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        # With emulation, an acknowledgement that Redis misses leaves the worker deaf for good.
        broker_transport_options={"ack_emulation": False},
        task_default_queue=QUEUE,
        task_ignore_result=True,
        # Leases bring a dead worker's job back. A late acknowledgement would add nothing but
        # the brokers' own time limits, which a long job would exceed.
        task_acks_late=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,  # moot, but Celery warns without
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
    )
    return app


class Nudger:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._app = celery_app(settings)
        self._broker_away = False
        # A certificate that is refused should show at the start, and not only with the first job.
        self._is_untried = bool(self._app.conf.broker_use_ssl)

    def top_up(self) -> None:
        """See that a nudge waits in the broker for each job that is ready."""
        ready = ready_jobs().order_by(None).limit(MOST_NUDGES).subquery()
        with self._database.read() as session:
            wanted = session.execute(select(func.count()).select_from(ready)).scalar_one()
        if not (wanted or self._is_untried):
            return
        self._is_untried = False
        with self._app.connection_for_write(transport_options=TIMEOUTS) as connection:
            try:
                connection.ensure_connection(max_retries=0)
                queue = self._app.amqp.queues[QUEUE].bind(connection.default_channel)
                for _ in range(wanted - queue.queue_declare().message_count):
                    self._app.send_task(TASK, connection=connection, retry=False)
                self._broker_away = False
            except (KombuError, *connection.connection_errors, *connection.channel_errors) as error:
                if not self._broker_away:
                    fault = f"{error}{advice_on(error)}"
                    logger.warning(
                        "Jobs will start late, because the broker failed. Check that it is running "
                        "and that ICFNN_BROKER_URL is right. The error was: %s",
                        fault,
                    )
                self._broker_away = True


def nudging(database: Database, settings: Settings) -> AbstractContextManager[None]:
    return whenever_queued(database, Nudger(database, settings).top_up)


def run_celery_worker(database: Database, settings: Settings) -> int:
    """Work until SIGTERM or Ctrl-C, and return the exit code."""
    app = celery_app(settings)
    with worker_pool(database, settings) as pool, ExitStack() as threads:
        threads.enter_context(nudging(database, settings))
        for _ in range(settings.job_workers):
            threads.enter_context(every(settings.job_lease_seconds, pool.run_ready_jobs))
        threads.callback(pool.stop)

        def run_ready_jobs() -> None:
            try:
                pool.run_ready_jobs()
            except DATABASE_AWAY as error:
                log_failure("Running jobs", error)

        app.task(run_ready_jobs, name=TASK, shared=False)
        signals.worker_shutting_down.connect(lambda **_: pool.stop(), weak=False)
        # With a receiver here, Celery leaves the process's logging as it is.
        signals.setup_logging.connect(lambda **_: None, weak=False)
        for per_message in ("celery.worker.strategy", "celery.app.trace"):
            logging.getLogger(per_message).setLevel(logging.WARNING)
        # Threads are enough, as each only watches over a child process.
        worker = app.Worker(
            pool="threads",
            concurrency=settings.job_workers,
            quiet=True,
            without_gossip=True,
            without_heartbeat=True,
            without_mingle=True,
        )
        worker.start()
    return int(worker.exitcode or 0)
