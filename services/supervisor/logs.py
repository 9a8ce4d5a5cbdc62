"""Logging: one line to the console, and to a file of bounded size for each service."""

import logging
import sys
import time
from logging.handlers import RotatingFileHandler
from pathlib import Path

from geomagd.settings import Settings


def log_path(home: Path, service: str) -> Path:
    (home / "logs").mkdir(parents=True, exist_ok=True)
    return home / "logs" / f"{service}.log"


def start_logging(settings: Settings, home: Path, service: str) -> None:
    half = int(settings.retention.log_megabytes * 2**20 / 2)
    file = RotatingFileHandler(log_path(home, service), maxBytes=half, backupCount=1, encoding="utf-8")
    formatter = logging.Formatter(f"%(asctime)s %(levelname)s {service}: %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    logging.raiseExceptions = False  # a full disk must not add a traceback to every line
    logger = logging.getLogger("geomagd")
    logger.handlers = [logging.StreamHandler(sys.stderr), file]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    for handler in logger.handlers:
        handler.setFormatter(formatter)
