"""The web service, its dashboard and the `icfnn` command."""

from icfnn._compat import forward_modules

forward_modules(
    {
        "icfnn_server.jobs.broker_url": "icfnn_server.settings.broker_url",
        "icfnn_server.jobs.upkeep": "icfnn_server.jobs.chores",
        "icfnn_server.models.cache": "icfnn_server.versions.cache",
        "icfnn_server.models.names": "icfnn_server.versions.names",
        "icfnn_server.models.tables": "icfnn_server.versions.tables",
        "icfnn_server.monitoring.counter_files": "icfnn_server.counting.files",
        "icfnn_server.monitoring.logs": "icfnn_server.logs",
        "icfnn_server.monitoring.metrics": "icfnn_server.counting.counters",
        "icfnn_server.monitoring.sharing": "icfnn_server.counting.sharing",
        "icfnn_server.stocks.settings": "icfnn_server.settings.stocks",
    }
)
