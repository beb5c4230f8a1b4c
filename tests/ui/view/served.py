"""A real `hoverlink view`, and a plain client of it."""

import http.client
import subprocess
from urllib.parse import urlsplit


def start_view(rig, *flags, listen="127.0.0.1:0"):
    """The process and its URL."""
    config = ["--config", rig.config] if rig.config.exists() else []
    process = rig.start("view", "--listen", listen, *config, *flags, stdout=subprocess.PIPE)
    with process.popen.stdout as out:
        line = out.readline().decode()
    assert line.startswith("The live page is at "), process.log_path.read_text()
    return process, line.split()[-1]


def ask(url, path="/now", method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)
    try:
        connection.request(method, path, None, {k.replace("_", "-"): v for k, v in headers.items()})
        response = connection.getresponse()
        response.body = response.read()
        return response
    finally:
        connection.close()
