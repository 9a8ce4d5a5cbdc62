"""Starting the daemon's processes and keeping them running."""
