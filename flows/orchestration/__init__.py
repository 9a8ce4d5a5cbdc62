"""Running and scheduling flows with Prefect."""
