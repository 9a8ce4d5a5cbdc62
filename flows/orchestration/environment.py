"""Prefect's settings, which it reads from the environment when it is first imported."""

import os
from pathlib import Path

from geomagd.settings import Settings

_NOWHERE = "http://127.0.0.1:9/api"  # with no URL at all, Prefect would start a server of its own


def configure_client(home: Path, api_url: str | None) -> None:
    # A site's proxy, which the feeds may need, cannot reach the embedded server.
    unproxied = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]
    os.environ["no_proxy"] = ",".join(filter(None, unproxied))
    os.environ.update(
        PREFECT_HOME=str(home / "prefect"),
        PREFECT_API_URL=api_url or _NOWHERE,
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
        DO_NOT_TRACK="1",
        PREFECT_CLIENT_MAX_RETRIES="3",
        PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED="false",
        PREFECT_API_REQUEST_TIMEOUT="10",
        # We say what went wrong in one line; the traceback stays with the run in Prefect's UI.
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
        PREFECT_LOGGING_INTERNAL_LEVEL="CRITICAL",
    )


def configure_server(settings: Settings, home: Path, api_url: str) -> None:
    configure_client(home, api_url)
    retention = f"PT{round(settings.retention.prefect_days * 86400)}S"
    os.environ.update(
        PREFECT_API_BLOCKS_REGISTER_ON_START="false",
        PREFECT_SERVER_UI_API_URL="/api",
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(home / "prefect" / "ui"),
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=api_url.removesuffix("/api"),
        PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED="events,flow_runs",
        PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD=retention,
        PREFECT_SERVER_EVENTS_RETENTION_PERIOD=retention,
        PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME="P400D",  # a yearly run must fit
    )
    for unused in ("TRIGGERS", "FOREMAN", "PAUSE_EXPIRATIONS", "REPOSSESSOR", "CLEANUP_RECONCILER"):
        os.environ[f"PREFECT_SERVER_SERVICES_{unused}_ENABLED"] = "false"
