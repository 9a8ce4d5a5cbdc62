"""Where the flows get their data: the live feeds, or the files of a replay."""
