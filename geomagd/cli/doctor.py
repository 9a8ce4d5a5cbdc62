"""`geomagd doctor`."""

import sys
from pathlib import Path

from geomagd.cli.options import Home
from geomagd.home import home_folder


def doctor(*, save: Path | None = None, home: Home = None) -> None:
    """Check the feeds, clock, disk, models and servers, and say how to mend what is wrong.

    Parameters
    ----------
    save
        A folder in which to keep this report and each feed's raw answer, without secrets, for a bug report.
    """
    from geomagd.services.doctor import examine, report
    from geomagd.settings import load_settings

    folder = home_folder(home)
    settings = load_settings(folder)
    if save:
        save.mkdir(parents=True, exist_ok=True)
    findings = examine(settings, folder, save)
    print(text := report(findings))
    if save:
        (save / "report.txt").write_text(text + "\n", encoding="utf-8")
        print(f"The answers and this report are in {save}")
    sys.exit(int(any(finding.verdict == "FAIL" for finding in findings)))
