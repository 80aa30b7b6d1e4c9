"""Archives read from an HTTP server that the tests run on the loopback address."""

import base64
import gzip
import http.server
import pickle
import socket
import subprocess
import sys
import threading
import traceback
import zlib

import numpy as np
import pytest
from archived import genome, records_of, substituted, write_archive
from cohort import contents

import relst_store
from relst_store import DamagedError, InputError, StoreError
from relst_store.cli import main
from relst_store.sequence.simulation import random_bases
from relst_store.storage.archive import group

REFERENCES = 6
LOGIN = base64.b64encode(b"me:hunter@2").decode()
SIGNED = "/a%7Eb%2Fc.zip?Credential=K%2F2026%2Fs3&Signature=hunter%2B2%3D%3a"


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves `server.data` as `server.path`, with the fault that `server.fault` names."""

    def do_HEAD(self):
        self.answer()

    def do_GET(self):
        body = self.answer()
        self.server.sent.append(len(body))
        self.wfile.write(body[: len(body) // 2] if self.server.fault == "drops" else body)

    def answer(self):
        body, fault, status = self.server.data, self.server.fault, 200
        headers = {"ETag": f'"{zlib.crc32(body)}"'}
        if self.path == "/moved":
            body, status, headers = b"", 302, {"Location": self.server.path}
        elif fault == "asks who" and self.headers["Authorization"] != f"Basic {LOGIN}":
            body, status = b"", 401
        elif self.path != self.server.path or fault == "forbids":
            body, status = b"", 403 if fault else 404
        elif fault == "compresses" and "gzip" in self.headers["Accept-Encoding"]:
            body, headers = gzip.compress(body, 1), {"Content-Encoding": "gzip"}
        elif "Range" in self.headers and fault != "ignores ranges":
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            body, status = body[first : last + 1 - (fault == "sends less")], 206
        self.send_response(status)
        if fault != "gives no size":
            self.send_header("Content-Length", str(len(body)))
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        return body

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Unrelated references, each in a group with its target."""
    rng, genomes = np.random.default_rng(1), {}
    for number in range(REFERENCES):
        letters = random_bases(rng, 300_000).tobytes().decode()
        genomes[f"r{number}"] = reference = genome(f"r{number}", [("c", letters)])
        genomes[f"t{number}"] = substituted(f"t{number}", reference, np.array([99]), ord("N"))
    path = tmp_path_factory.mktemp("served") / "cold.zip"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(group, "MOST_GENOMES", 2)
        write_archive(path, genomes.values())
    return path, {name: dict(records_of(each[2])) for name, each in genomes.items()}


@pytest.fixture
def server(written, request):
    host = getattr(request, "param", "127.0.0.1")
    family = {"address_family": socket.AF_INET6} if ":" in host else {}
    try:
        server = type("Server", (http.server.ThreadingHTTPServer,), family)((host, 0), Handler)
    except OSError:
        pytest.skip(f"{host} cannot be bound")
    with server:
        server.data, server.fault, server.sent = written[0].read_bytes(), None, []
        server.root = f"http://{f'[{host}]' if family else host}:{server.server_port}"
        server.path, server.url = "/cold.zip", f"{server.root}/cold.zip"
        server.handle_error = lambda *_: None  # the client hangs up on a body that it did not want
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_only_what_is_needed_is_fetched(server, written):
    local, remote = relst_store.open(written[0]), relst_store.open(server.url)
    assert remote.table() == local.table()
    assert remote.info() == local.info() | {"path": server.url}
    (tail,) = server.sent
    assert tail < len(server.data) / REFERENCES
    assert remote["t2"].extract("t2") == written[1]["t2"]["t2"]
    assert remote["t2"].info() == local["t2"].info()
    assert len(server.sent) == 4 and sum(server.sent) - tail < 1.05 * len(server.data) / REFERENCES


def test_a_url_is_read_verified_and_pickled_as_a_path_is(server, written):
    remote = relst_store.open(server.url, verify=True)
    assert remote.is_archive and remote.path == server.url
    assert remote == pickle.loads(pickle.dumps(remote)) != relst_store.open(written[0])
    assert contents(pickle.loads(pickle.dumps(remote))) == written[1]
    assert remote.verify(deep=True) == []
    server.data = server.data[:1000] + bytes([server.data[1000] ^ 1]) + server.data[1001:]
    remote = relst_store.open(server.url)
    assert [damage.genome for damage in remote.verify()] == ["r0", "t0"]
    with pytest.raises(DamagedError, match="'r0'"):
        remote["r0"].extract("c")


def test_restoring_one_genome_fetches_its_group(server, written, empty):
    assert [each.source for each in empty.restore(server.url, "t1")] == [server.url] * 2
    assert contents(empty) == {name: written[1][name] for name in ("r1", "t1")}
    assert sum(server.sent) < 2.05 * len(server.data) / REFERENCES


def test_the_command_line_takes_a_url(server, written):
    def relst(*arguments):
        command = [sys.executable, "-m", "relst_store", *arguments]
        return subprocess.run(command, capture_output=True, text=True)

    done = relst("extract", server.url, "t3", "t3:96-104")
    assert (done.stdout.split(), done.stderr) == (
        [">t3:96-104", written[1]["t3"]["t3"][95:104]],
        "",
    )
    done = relst("list", server.url + "x")
    assert done.returncode == 1 and done.stderr.endswith(f"no archive at {server.url}x.\n")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("ignores ranges", "does not send parts of a file.*Download"),
        ("gives no size", "does not send parts of a file.*Download"),
        ("forbids", "status 403"),
        ("drops", "connection failed"),
        ("sends less", "bytes came of the"),
    ],
)
def test_a_faulty_server_is_named_as_the_cause(server, fault, message):
    server.fault = fault
    with pytest.raises(StoreError, match=message) as caught:
        relst_store.open(server.url)
    assert not isinstance(caught.value, DamagedError)


def test_a_dropped_connection_is_not_damage_and_can_be_tried_again(server, written):
    remote = relst_store.open(server.url)
    server.fault = "drops"
    for call in (remote.verify, lambda: remote["t0"].extract("t0")):
        with pytest.raises(StoreError, match="connection failed"):
            call()
    server.fault = None
    assert remote["t0"].extract("t0") == written[1]["t0"]["t0"]


def assert_readable(url, written):
    assert relst_store.open(url)["t0"].extract("t0") == written[1]["t0"]["t0"]


@pytest.mark.parametrize(
    ("served", "typed"),
    [
        (SIGNED, SIGNED),
        (SIGNED, "/moved"),
        ("/a::b.zip", "/a::b.zip"),
        ("/100%25%20%C3%A9.zip", "/100% é.zip"),
    ],
)
def test_a_url_is_sent_as_it_was_signed(server, written, served, typed):
    server.path, server.fault = served, "checks signatures"
    assert_readable(server.root + typed, written)


@pytest.mark.parametrize("server", ["::1"], indirect=True)
def test_a_host_of_ipv6(server, written):
    assert_readable(server.url, written)


def test_a_server_is_asked_not_to_compress(server, written):
    server.fault = "compresses"
    assert_readable(server.url, written)


def test_no_message_holds_a_password_or_a_signature(server, written, filled, capsys):
    server.path, server.fault = SIGNED, "asks who"
    url = server.root.replace("//", "//me:hunter%402@") + SIGNED
    assert_readable(url, written)
    remote = pickle.loads(pickle.dumps(relst_store.open(url)))
    assert remote.path == str(remote.path) == url
    calls = [
        lambda: remote["nobody"],
        lambda: remote.remove("t0"),
        lambda: remote.count("ACGT"),
        lambda: filled.archive(url),
        lambda: relst_store.open(url + "x"),
        lambda: relst_store.open(url.replace("me:", "you:")),
        lambda: relst_store.open(url.replace("http:", "nosuch:")),
        lambda: setattr(server, "fault", "drops") or remote["t4"].extract("t4"),
    ]
    assert [main([command, url]) for command in ("verify", "info")] == [0, 0]
    said = [*capsys.readouterr()]
    for call in calls:
        with pytest.raises(relst_store.RelstError) as caught:
            call()
        said += traceback.format_exception(caught.value)
    assert [text for text in said if "hunter" in text] == []


@pytest.mark.parametrize("change", [lambda data: data[::-1], lambda data: data[:100]])
def test_an_archive_that_is_replaced_is_not_called_damaged(server, change):
    remote = relst_store.open(server.url)
    server.data = change(server.data)
    for call in (remote.verify, lambda: remote["t0"].extract("t0")):
        with pytest.raises(StoreError, match="changed while it was being read"):
            call()


@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]"])
def test_ftp(written, host):
    pytest.importorskip("pyftpdlib")
    from pyftpdlib import authorizers, handlers, ioloop, servers

    users = authorizers.DummyAuthorizer()
    users.add_user("me", "hunter2", str(written[0].parent))
    handler = type("Handler", (handlers.FTPHandler,), {"authorizer": users})
    handler.auth_failed_timeout = 0.01
    try:
        server = servers.FTPServer((host.strip("[]"), 0), handler, ioloop.IOLoop())
    except OSError:
        pytest.skip(f"{host} cannot be bound")
    root, is_done = f"ftp://me:hunter2@{host}:{server.address[1]}", threading.Event()

    def serve():
        while not is_done.is_set():
            server.serve_forever(0.01, blocking=False, handle_exit=False)
        server.close_all()

    threading.Thread(target=serve, daemon=True).start()
    try:
        assert_readable(f"{root}/cold.zip", written)
        for missing in ("warm.zip", "nowhere/cold.zip"):
            with pytest.raises(StoreError, match=rf"no archive at ftp://[^@]*/{missing}"):
                relst_store.open(f"{root}/{missing}")
        with pytest.raises(StoreError, match="status 530"):
            relst_store.open(f"{root}/cold.zip".replace("me:", "you:"))
    finally:
        is_done.set()


def test_a_web_page_is_not_an_archive(server):
    server.data = b"<html>Please log in</html>"
    with pytest.raises(StoreError, match="not an archive"):
        relst_store.open(server.url)


def test_a_url_is_never_written_to(server, filled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="URL"):
        filled.archive(server.url)
    with pytest.raises(InputError, match="URL"):
        relst_store.open(server.url, "a")
    assert list(tmp_path.iterdir()) == [] and server.sent == []


def test_what_is_missing_to_read_a_url_is_named(server, monkeypatch):
    with pytest.raises(InputError, match="nosuch"):
        relst_store.open("nosuch://cold.zip")
    monkeypatch.setitem(sys.modules, "fsspec", None)
    with pytest.raises(InputError, match=r"relst-store\[remote\]"):
        relst_store.open(server.url)
