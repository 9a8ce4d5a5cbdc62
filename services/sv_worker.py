"""The secular variation worker: it runs the echo state network that a job carries."""

from functools import partial

from geomagd.errors import InputError
from geomagd.services.context import Context
from geomagd.services.supervisor.memory import in_own_process
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import Message, SvJob, SvProduct


def handle(message: Message) -> SvProduct:
    from geomagd.models.sv import job  # needed a few times a year

    if not isinstance(message, SvJob):
        raise InputError(f"the secular variation worker cannot use a {type(message).__name__}")
    return SvProduct(job.run(job.Job.from_bytes(message.content)).to_json())


def run(context: Context) -> None:
    bus = Bus(context.settings, context.home)
    work = partial(in_own_process, handle)
    Consumer(bus, "sv_jobs", "workers", context.name, "sv-worker", work).run(context.stop)
