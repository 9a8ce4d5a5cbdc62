import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from geomagd.settings import Settings
from tests.builders import geomagd

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def check(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_compose_names_real_commands_settings_and_files():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
    commands = geomagd("--help").stdout.split()
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for source, _, _ in (volume.partition(":") for volume in service.get("volumes", [])):
            assert (DEPLOY / source).exists() if source.startswith(".") else source in compose["volumes"]
        if service["image"] == "geomagd" and "entrypoint" not in service:
            assert service["command"][0] in commands
            assert {name.removeprefix("GEOMAGD_").lower() for name in service["environment"]} <= set(
                Settings.model_fields
            )


def test_every_alert_is_tested_and_has_a_line_in_the_runbook():
    alerts = set(re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/rules.yml").read_text()))
    assert set(re.findall(r'alertname="(\w+)"', (DEPLOY / "prometheus/rules_test.yml").read_text())) == alerts
    assert (
        set(re.findall(r"^\| `(Geomag\w+)`", (ROOT / "docs/guide/deploy.md").read_text(), re.MULTILINE))
        == alerts
    )


@pytest.mark.system
def test_promtool_passes_the_rules():
    check("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check("promtool", "test", "rules", DEPLOY / "prometheus/rules_test.yml")


@pytest.mark.system
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "geomagd.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/geomagd", sys.prefix))
    assert unit.name not in check("systemd-analyze", "verify", unit)
    check("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
