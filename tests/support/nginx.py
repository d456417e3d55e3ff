"""Runs deploy/nginx.conf as it is, but for its ports and paths."""

import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.installation import ROOT, eventually, free_port


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def in_front_of(upstream_port, folder):
    """Yields the ports for https and http. The certificate is `fullchain.pem` in the folder, with the logs."""
    if not (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("nginx is not installed, so its file was not run")
    secure, plain = free_port(), free_port()
    site = (ROOT / "deploy" / "nginx.conf").read_text()
    for shipped, ours in {
        "127.0.0.1:8000": f"127.0.0.1:{upstream_port}",
        "listen 443": f"listen 127.0.0.1:{secure}",
        "listen 80": f"listen 127.0.0.1:{plain}",
        "bank.example": "localhost",
        "/etc/ssl/paysecure": str(folder),
        "/var/log/nginx": str(folder),
    }.items():
        assert shipped in site
        site = site.replace(shipped, ours)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    whole = f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ {temporary}\n{site} }}"
    (folder / "nginx.conf").write_text(whole)
    certify = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout privkey.pem -out fullchain.pem"
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(["openssl", *certify.split(), *names], cwd=folder, check=True, capture_output=True)
    process = subprocess.Popen([nginx, "-e", "stderr", "-c", folder / "nginx.conf"])
    try:
        assert eventually(lambda: process.poll() is not None or _is_listening(secure))
        assert process.poll() is None
        yield secure, plain
    finally:
        process.terminate()
        process.wait(30)
