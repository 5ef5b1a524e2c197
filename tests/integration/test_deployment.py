"""Our image, run as the Kubernetes manifests and the Compose file run it."""

import json
import os
import re
import secrets
import shutil
import subprocess
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import docker
import pytest
import requests
import yaml
from testcontainers.core.docker_client import get_docker_host

from tests.command import PATIENCE, eventually, records, started, write_log
from tests.integration.broker import HOST, free_ports
from tests.integration.feeds import Feed, busy_stream, replayed
from tests.test_deploy_files import DEPLOY, alert_rules, compose, manifests, output_of, tool

POD = manifests()["Deployment"]["spec"]["template"]["spec"]
(WORKER,) = POD["containers"]


@pytest.fixture(scope="module")
def engine_environment(broker):
    """`broker` has made sure that there is an engine."""
    host = get_docker_host()
    return os.environ | ({"DOCKER_HOST": host} if host else {})


@pytest.fixture(scope="module")
def engine(engine_environment):
    with closing(docker.from_env(environment=engine_environment, timeout=900)) as client:
        yield client


@pytest.fixture(scope="module")
def image(engine):
    name = f"localhost/tmatch-test:{secrets.token_hex(6)}"
    base = os.environ.get("TMATCH_TEST_PYTHON_IMAGE")
    try:
        engine.images.build(
            path=str(DEPLOY.parent),
            dockerfile="deploy/Dockerfile",
            buildargs={"BASE": base} if base else {},
            tag=name,
            network_mode="host",
            rm=True,
            forcerm=True,
        )
    except docker.errors.BuildError as error:
        log = "".join(part.get("stream", "") for part in error.build_log)
        pytest.fail(f"{error}\n{log}", pytrace=False)
    yield name
    engine.images.remove(name)


@pytest.fixture
def container(engine, image):
    """Starts the image with the restrictions of the manifests, but as its own user."""
    made = []

    def start(arguments, **options):
        security = WORKER["securityContext"]
        made.append(
            engine.containers.create(
                image,
                arguments,
                network_mode="host",
                read_only=security["readOnlyRootFilesystem"],
                cap_drop=security["capabilities"]["drop"],
                security_opt=["no-new-privileges"],
                tmpfs={mount["mountPath"]: "" for mount in WORKER["volumeMounts"]},
                **options,
            )
        )
        made[-1].start()
        return made[-1]

    yield start
    for each in made:
        print(each.logs(tail=30).decode())  # shown on failure
        each.remove(force=True)


def ended(container):
    """What it wrote to standard output and to standard error, once it has exited with 0."""
    code = container.wait(timeout=PATIENCE)["StatusCode"]
    out, err = (container.logs(stdout=wanted, stderr=not wanted) for wanted in (True, False))
    assert code == 0, err.decode()
    return out.decode(), err.decode()


def is_running(container):
    container.reload()
    return container.status == "running"


def answer(port, path, **parameters):
    """The response, or None while the server does not give a good one."""
    with requests.Session() as session:
        session.trust_env = False  # no proxy
        try:
            response = session.get(f"http://{HOST}:{port}{path}", params=parameters, timeout=10)
        except requests.ConnectionError:
            return None
    return response if response.ok else None


def as_row(time, u, v):
    return f"{time},{u},{v}".encode()


def as_dated_json(time, u, v):
    date = datetime.fromtimestamp(time, UTC).isoformat()
    return json.dumps({"time": date, "u": u, "v": v}).encode()


@pytest.mark.parametrize(
    ("form", "client"), [(as_row, "kafka-python"), (as_dated_json, "confluent")]
)
def test_a_worker_of_the_manifests_matches_and_hands_over(broker, container, tmatch, form, client):
    feed, (port,) = Feed(broker, partitions=2), free_ports(1)
    given = manifests()["ConfigMap"]["data"]
    assert given["TMATCH_HTTP"].endswith(f":{WORKER['ports'][0]['containerPort']}")
    settings = given | {
        "TMATCH_BOOTSTRAP_SERVERS": broker.address,
        "TMATCH_TOPIC": feed.topic,
        "TMATCH_GROUP": feed.group,
        "TMATCH_OUTPUT": f"kafka:{feed.output}",
        "TMATCH_SNAPSHOTS": f"kafka:{feed.output}-snapshots",
        "TMATCH_HTTP": f"{HOST}:{port}",
        "TMATCH_CLIENT": client,
        "TMATCH_GAMMA": "2",
        "TMATCH_HORIZON": "20s",
    }
    streams = {"north": busy_stream(60), "south": busy_stream(60, start=5)}

    def send(part):
        with feed.producer() as producer:
            for partition, (name, events) in enumerate(streams.items()):
                for event in events[part]:
                    producer.send(feed.topic, form(*event), name.encode(), partition=partition)

    send(slice(400))
    first = container(WORKER["args"], environment=settings)
    for probe in "startupProbe", "livenessProbe", "readinessProbe":
        path = WORKER[probe]["httpGet"]["path"]
        eventually(lambda path=path: answer(port, path) or not is_running(first))
        assert is_running(first)
    feed.wait_until_read({0: 400, 1: 400})
    user = first.exec_run(["python", "-c", "import os; print(os.stat('/proc/1').st_uid)"])
    assert int(user.output) == POD["securityContext"]["runAsUser"] != 0
    first.kill("SIGTERM")
    log = ended(first)[1]
    assert "Compiling" not in log
    assert records(log), "each line of the log is JSON"

    send(slice(400, None))
    second = container([*WORKER["args"], "--until-end"], environment=settings)
    assert "Compiling" not in ended(second)[1]
    committed = feed.committed() + feed.committed(f"{feed.output}-snapshots")
    for name, events in streams.items():
        rows = [json.loads(form(*e)).values() for e in events] if form is as_dated_json else events
        alone = replayed(tmatch, rows, "--delta=1s", "--gamma=2", "--horizon=20s")
        assert {record["type"] for record in alone} == {"match", "snapshot"}
        alone.sort(key=lambda record: record["type"])
        ours = [record for record in committed if record["stream"] == name]
        assert ours == [record | {"stream": name} for record in alone]


def test_the_solver_is_compiled_whatever_the_processor(container, tmatch, tmp_path):
    log = Path(write_log(tmp_path / "log", busy_stream(30)))
    log.chmod(0o644)
    solve = ["solve", "--columns=1,2,3", "--gamma=3"]
    # Numba then sees a host with fewer features than the one that built the image.
    other_host = {"NUMBA_ENABLE_AVX": "0"}
    out, err = ended(container([*solve, "/log"], volumes=[f"{log}:/log"], environment=other_host))
    assert "Compiling" not in err
    assert len(records(out, "match")) == len(tmatch(*solve, log).matches()) > 0


def test_without_its_cache_it_says_so_and_compiles(container):
    generate = ["generate", "particles", "--instants=2"]
    out, err = ended(container(generate, environment={"NUMBA_CACHE_DIR": "/read-only"}))
    assert "Compiling" in err
    assert out


@contextmanager
def stack(image, environment, folder):
    """The Compose stack on free ports, less Grafana. Gives the port of Prometheus.

    Prometheus is this machine's own program, with the service's arguments.
    """
    program, files = tool("prometheus"), folder / "deploy"
    command = [*compose(), f"--project-name=tmatch-{secrets.token_hex(4)}"]
    shutil.copytree(DEPLOY, files)
    usual = ["19090", "19092", "19093", "19464", "19465"]
    ports = dict(zip(usual, map(str, free_ports(len(usual))), strict=True))
    for path in files.rglob("*.yaml"):
        path.write_text(re.sub("|".join(usual), lambda port: ports[port[0]], path.read_text()))
    services = yaml.safe_load((files / "compose.yaml").read_text())["services"]
    arguments = [
        argument.replace("=/prometheus", f"={folder}/series").replace("=/etc", f"={files}")
        for argument in services["prometheus"]["command"]
    ]
    options = {"cwd": files, "env": environment | {"TMATCH_IMAGE": image}, "timeout": 2 * PATIENCE}
    wanted = services.keys() - {"prometheus", "grafana", "registry"}
    command.append("--file=compose.yaml")
    try:
        with started(*arguments, program=program, stderr=subprocess.DEVNULL):
            output_of(*command, "up", "--detach", "--no-build", *wanted, **options)
            yield ports["19090"]
        log = output_of(*command, "logs", **options)
        assert "Compiling" not in log
        assert '"level": "error"' not in log, "a worker has failed, and Compose has restarted it"
    finally:
        print(output_of(*command, "logs", "--no-color", "--tail=30", **options))  # shown on failure
        output_of(*command, "down", "--volumes", "--timeout=1", **options)


def dashboard_queries():
    """With the variables as Grafana fills them in."""
    dashboard = json.loads((DEPLOY / "grafana/dashboards/tmatch.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    queries += re.findall(r"label_values\((\w+)", json.dumps(dashboard["templating"]))
    return [q.replace("$job", "tmatch").replace("$__rate_interval", "1m") for q in queries]


def metrics_in(query):
    labels = r"\{.*?\}|\[.*?\]|\b(by|on|group_left) \(.*?\)"
    words = re.findall(r"\b[a-zA-Z_]\w*\b(?! *\()", re.sub(labels, "", query))
    return set(words) - {"and", "unless", "offset"}


def test_the_compose_stack_gives_the_dashboard_and_the_alerts_their_data(
    image, engine_environment, tmp_path
):
    queries = dashboard_queries()
    named = set().union(*map(metrics_in, [*queries, *(rule["expr"] for rule in alert_rules())]))
    assert {"up", "tmatch_commit_seconds_bucket", "tmatch_watermark_seconds"} < named
    with stack(image, engine_environment, tmp_path) as port:

        def values(query):
            response = answer(port, "/api/v1/query", query=query)
            series = response.json()["data"]["result"] if response else []
            return [float(each["value"][1]) for each in series if each["value"][1] != "NaN"]

        eventually(lambda: values("tmatch_partitions") == [3, 3])
        eventually(lambda: values("sum(tmatch_streams)") == [12])
        for worked in "tmatch_matches_total", "tmatch_snapshot_seconds_count":
            eventually(lambda worked=worked: values(f"sum(rate({worked}[1m])) > 0"))
        assert [name for name in named if not values(name)] == []
        assert [query for query in queries if not values(query)] == []
        assert values("sum(tmatch_rejects_total)") == [0]
        (group,) = answer(port, "/api/v1/rules").json()["data"]["groups"]
        assert [rule["health"] for rule in group["rules"]] == ["ok"] * len(alert_rules())
