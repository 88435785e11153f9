import json
import re
import urllib.request
from pathlib import Path

import trustme

from tests.support.ports import free_port
from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import until
from tests.support.service import Stream
from tests.support.topologies import Cluster

PASSWORD = "s3cret@/pw"
LOGIN = "brinkcast:s3cret%40%2Fpw"
MANUAL = (Path(__file__).parents[2] / "docs" / "redis.md").read_text(encoding="utf-8")
ACL = re.search(r"ACL SETUSER[^`]*", MANUAL)[0].replace("PASSWORD", PASSWORD).split()
CLUSTER_ACL = re.search(r"On a cluster add `([^`]*)`", MANUAL)[1].split()


def refused(server):
    """Clients announce their name and version, and do not mind being refused."""
    return {entry["object"] for entry in server.redis.acl_log(100)} - {"client|setinfo"}


def use_everything(worker, stream):
    readings = wave("ab", range(300))
    stream.send(readings)
    assert_undisturbed(stream, HOT, readings)
    for path in ("series", "series/a", "series/a/history", "alerts", "rules"):
        assert worker.get(f"/api/{path}")[0] == 200, path
    rule = json.dumps({"name": "cold", "below": 41}).encode()
    post = urllib.request.Request(
        f"{worker.http}/api/rules", rule, {"Content-Type": "application/json"}
    )
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(post).close()
    until(lambda: stream.redis.hget(stream.keys.meta, "rules") != "[]")
    assert worker.stop() == 0
    assert "s3cret" not in worker.log()
    assert "lacks" not in worker.log()


def test_a_worker_needs_no_more_than_the_documented_acl_over_tls(start_server, serve, tmp_path):
    authority, port = trustme.CA(), free_port()
    ca, pem = tmp_path / "ca.pem", tmp_path / "server.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    tls = ["--tls-port", port, "--tls-cert-file", pem, "--tls-key-file", pem]
    server = start_server(*tls, "--tls-auth-clients", "no", flavour="redis")
    receiver = f'[[notify]]\nurl = "http://127.0.0.1:{server.port}"\nmatch = "nothing"\n'
    worker = serve(f"rediss://{LOGIN}@127.0.0.1:{port}?ssl_ca_certs={ca}", receiver + HOT)

    until(lambda: "invalid username-password" in worker.log(), 240, worker.log)
    assert worker.get("/readyz")[0] == 503
    server.redis.execute_command(*ACL)
    server.redis.acl_log_reset()
    use_everything(worker.wait_ready(), Stream(server.redis))
    assert refused(server) == set()


def test_the_documented_acl_serves_on_a_cluster(start_server, serve):
    cluster = Cluster(start_server, "valkey")
    for node in cluster.nodes:
        node.redis.execute_command(*ACL, *CLUSTER_ACL)
    worker = serve(cluster.url.replace("://", f"://{LOGIN}@"), HOT).wait_ready()
    with cluster.client() as client:
        use_everything(worker, Stream(client))
    assert set().union(*map(refused, cluster.nodes)) == set()
