"""The exceptions that reach users. Each carries one line that names the cause."""


class GeomagdError(Exception):
    """Something the user can put right."""


class InputError(GeomagdError):
    """A file, feed answer, message or option that cannot be used."""


class ModelError(GeomagdError):
    """A model that is missing, corrupt or made for other inputs."""
