"""The files of deploy/ pass their own tools."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

DEPLOY = Path(__file__).parents[1] / "deploy"


def tool(name):
    if not shutil.which(name):
        problem = f"{name} is not installed (.ci/deployment installs it on Debian)"
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI may not skip the deployment tests: {problem}", pytrace=False)
        pytest.skip(problem)
    return [name]


def compose():
    plugin = ["docker", "compose"]
    asked = shutil.which("docker") and subprocess.run([*plugin, "version"], capture_output=True)
    return plugin if asked and asked.returncode == 0 else tool("docker-compose")


def output_of(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def manifests():
    documents = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    return {document["kind"]: document for document in documents}


def alert_rules():
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yaml").read_text())["groups"]
    return group["rules"]


def test_promtool_accepts_the_configuration_and_its_rules():
    said = output_of(*tool("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yaml")
    assert f"{len(alert_rules())} rules found" in said


def test_each_alert_fires_when_it_should():
    cases = DEPLOY / "prometheus/alerts.test.yaml"
    output_of(*tool("promtool"), "test", "rules", cases)
    checks = [c for t in yaml.safe_load(cases.read_text())["tests"] for c in t["alert_rule_test"]]
    fired = {check["alertname"] for check in checks if check.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in alert_rules()}


def test_compose_accepts_the_stack_and_its_servers_listen_on_loopback():
    resolved = output_of(*compose(), "--file", DEPLOY / "compose.yaml", "config")
    services = yaml.safe_load(resolved)["services"]
    assert services["grafana"]["environment"]["GF_SERVER_HTTP_ADDR"] == "127.0.0.1"
    for name in "prometheus", "worker-1", "worker-2":
        assert re.search(r"--(http|web.listen-address)\W+127\.0\.0\.1:", str(services[name]))
    assert not any("ports" in service for service in services.values())


@pytest.mark.parametrize("kind", manifests())
def test_a_manifest_fits_the_schema_of_kubernetes(kind):
    kubernetes_validate.validate(manifests()[kind], "1.37", strict=True)


def test_the_selectors_find_the_workers():
    found = manifests()
    labels = found["Deployment"]["spec"]["template"]["metadata"]["labels"]
    assert found["Service"]["spec"]["selector"] == labels
    for kind in "Deployment", "PodDisruptionBudget":
        assert found[kind]["spec"]["selector"]["matchLabels"] == labels


def test_grafana_is_pointed_at_prometheus_and_at_the_dashboard():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    folder, mounted, _ = services["grafana"]["volumes"][0].split(":")

    def provisioned(name):
        return yaml.safe_load((DEPLOY / folder / name).read_text())

    (source,) = provisioned("datasources/prometheus.yaml")["datasources"]
    listening = source["url"].replace("http://", "--web.listen-address=")
    assert listening in services["prometheus"]["command"]
    (provider,) = provisioned("dashboards/provider.yaml")["providers"]
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home.parent == Path(provider["options"]["path"])
    assert provisioned(home.relative_to(mounted))["panels"]
