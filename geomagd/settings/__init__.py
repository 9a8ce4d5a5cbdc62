"""Settings: `GEOMAGD_*` variables override `HOME/geomagd.toml`, which overrides the defaults."""

import os
import tomllib
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict, SettingsError

from geomagd.errors import InputError
from geomagd.settings.alerts import AlertSettings
from geomagd.settings.feeds import FeedSettings
from geomagd.settings.sv import SvSettings
from geomagd.settings.table import Table

FILE = "geomagd.toml"
MAX_BYTES = 1 << 20


class ModelSettings(Table):
    """A shipped model's name or a model folder. `default` follows promotions and roll-backs."""

    dst: str = "default"
    symh: str = "default"
    kp: str = "default"
    outlook: str = "default"
    sv: str = "default"

    def choice(self, target: str) -> str:
        return getattr(self, target, "default")


class StreamSettings(Table):
    prefix: str = Field(default="geomagd", pattern=r"^[\w.:-]+$")
    max_length: int = Field(default=5000, ge=10)
    """Unread messages beyond this many are dropped, oldest first, and counted."""
    reclaim_seconds: float = Field(default=30, gt=0)
    """How long a message may rest with a silent consumer before another takes it."""


class RetentionSettings(Table):
    archive_days: float = Field(default=400, ge=10)
    prefect_days: float = Field(default=2, ge=0.1)
    log_megabytes: float = Field(default=10, gt=0)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="GEOMAGD_", env_nested_delimiter="__", frozen=True, extra="forbid", allow_inf_nan=False
    )

    version: Literal[1] = 1
    host: str = "127.0.0.1"
    port: int = Field(default=8642, ge=0, le=65535)
    token: SecretStr | None = None
    allowed_hosts: tuple[str, ...] = ()
    """Host names, beside loopback's, that a loopback server with no token answers to, as behind a proxy."""
    cors_origins: tuple[str, ...] = ()
    """Web origins whose pages may read the API and HAPI; * for any."""
    contact: str = ""
    """Whom HAPI names as responsible for this server."""
    redis_url: SecretStr | None = None
    database_url: SecretStr | None = None
    prefect_url: str | None = Field(default=None, pattern=r"^(https?://.+)?$")
    stale_minutes: float = Field(default=20, gt=0)
    """The age of the newest solar wind beyond which forecasts are stale and the daemon is not ready."""
    catch_up_hours: float = Field(default=24, ge=0, le=48)
    """How far back the cycles missed in an outage are still computed."""
    clock_offset: float = 0
    """Seconds added to the system clock, to run against captured feeds."""
    feeds: FeedSettings = FeedSettings()
    models: ModelSettings = ModelSettings()
    sv: SvSettings = SvSettings()
    alerts: AlertSettings = AlertSettings()
    streams: StreamSettings = StreamSettings()
    retention: RetentionSettings = RetentionSettings()

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings


def load_settings(home: Path, **flags: Any) -> Settings:
    """The settings of `home`. Command-line `flags` that are not None override everything."""
    path = Path(os.environ.get("GEOMAGD_CONFIG") or home / FILE)
    content = _read_toml(path) if path.exists() or os.environ.get("GEOMAGD_CONFIG") else {}
    try:
        settings = Settings(**content)
    except ValidationError as error:
        # Pydantic's own text quotes the value, which may be a secret.
        first = error.errors()[0]
        cause = "no such setting" if first["type"] == "extra_forbidden" else first["msg"]
        name = ".".join(map(str, first["loc"]))
        raise InputError(f"setting {name} (in {path} or a GEOMAGD_ variable): {cause}") from None
    except SettingsError as error:
        raise InputError(f"a GEOMAGD_ variable is not valid JSON: {error}") from None
    return settings.model_copy(update={name: value for name, value in flags.items() if value is not None})


def _read_toml(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of 1 MB for settings")
    content = path.read_bytes()
    try:
        return tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
