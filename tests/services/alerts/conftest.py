from contextlib import ExitStack

import pytest

from tests.servers import postgres
from tests.services.alerts.builders import Site, serve_mail, serve_webhook


@pytest.fixture
def site(request, tmp_path):
    with ExitStack() as stack:
        outside = getattr(request, "param", "sqlite") == "postgresql"
        made = Site(tmp_path, database_url=stack.enter_context(postgres())("alerts") if outside else None)
        stack.callback(made.engine.dispose)
        yield made


@pytest.fixture
def webhook():
    with serve_webhook() as server:
        yield server


@pytest.fixture
def mailbox():
    with serve_mail() as server:
        yield server
