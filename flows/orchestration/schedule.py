"""A Prefect deployment with a schedule, whose due runs are carried out in this process."""

from datetime import UTC, datetime
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.responses import SetStateStatus
from prefect.client.schemas.schedules import CronSchedule
from prefect.flow_engine import run_flow
from prefect.states import Pending


def register(flow: Flow, name: str, cron: str) -> UUID:
    """Create the deployment, or bring its schedule up to date."""
    schedule = DeploymentScheduleCreate(schedule=CronSchedule(cron=cron, timezone="UTC"), slug=name)
    with get_client(sync_client=True) as client:
        flow_id = client.create_flow(flow)
        return client.create_deployment(flow_id, name, schedules=[schedule], description=flow.description)


def run_due(flow: Flow, deployment: UUID) -> list[bool]:
    """Carry out the runs that are due, late ones and those started from the UI too. Which succeeded?"""
    due = FlowRunFilter(
        deployment_id={"any_": [deployment]},
        state={"type": {"any_": ["SCHEDULED"]}},
        next_scheduled_start_time={"before_": datetime.now(UTC)},
    )
    with get_client(sync_client=True) as client:
        # Prefect lets only one caller make a run pending, so two ingesters never both take it.
        ours = [
            client.read_flow_run(run.id)
            for run in client.read_flow_runs(flow_run_filter=due)
            if client.set_flow_run_state(run.id, Pending()).status == SetStateStatus.ACCEPT
        ]
    return [run_flow(flow, flow_run=run, parameters={}, return_type="state").is_completed() for run in ours]
