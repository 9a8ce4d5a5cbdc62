import pytest

from tests.services.alerts.builders import serve_mail, serve_webhook


@pytest.fixture
def webhook():
    with serve_webhook() as server:
        yield server


@pytest.fixture
def mailbox():
    with serve_mail() as server:
        yield server
