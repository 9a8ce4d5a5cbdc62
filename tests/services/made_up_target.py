"""The geomagd command with one more index, target and feed, none of which the source knows."""

import runpy
from pathlib import Path

if __name__ == "__main__":
    from geomagd import feeds, targets
    from geomagd.times import HOUR, MINUTE

    step = 10 * MINUTE
    index = targets.Index(
        name="zed",
        label="Zed index",
        unit="zT",
        interval=step,
        stormier="lower",
        levels=targets.STORM_LEVELS,
        history=12,
        fresh=3,
        variability=(5, 0.1, 0.5),
    )
    target = targets.Target(
        name="zed",
        label="Zed index",
        index=index,
        interval=step,
        origin=lambda issues: issues // step * step,
        leads=(step, 2 * step),
        lead_step=step,
        model="persistence",
    )
    targets.INDICES.add(index)
    targets.TARGETS.add(target)
    feeds.add(
        feeds.Feed("zed_feed", feeds.Provider("zed", "http://127.0.0.1:9"), "zed", "/zed.csv", HOUR, every=1)
    )
    runpy.run_path(str(Path(__file__).with_name("shifted_clock.py")), run_name="__main__")
