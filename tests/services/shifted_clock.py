"""The geomagd command, on a clock that a test moves through the file GEOMAGD_CLOCK_SHIFT_FILE."""

import os
import time
from pathlib import Path

PROGRAM = [__file__]


class Clocks:
    """The world's time, and the daemon's, which may be wrong."""

    def __init__(self, file):
        self._file, self._shift = file, 0
        self.advance(0)

    def __call__(self):
        return time.time() + self._shift

    def advance(self, seconds, error=0):
        self._shift += seconds
        (draft := self._file.with_suffix(".new")).write_text(str(self._shift + error))
        draft.replace(self._file)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from geomagd.cli import main
    from geomagd.services.context import Context

    shift = Path(os.environ["GEOMAGD_CLOCK_SHIFT_FILE"])
    Context.clock = lambda _self: time.time() + float(shift.read_text())
    main()
