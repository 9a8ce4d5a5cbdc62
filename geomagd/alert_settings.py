"""The `[alerts]` table of the settings."""

from pydantic import BaseModel, ConfigDict


class AlertSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
