import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from rankmend import InputError
from rankmend.io.downloads import DOWNLOADS, Download, fetch


def test_a_download_is_checked_kept_and_explained_when_offline(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name, content in (("good", b"1 2"), ("bad", b"other")):
        (tmp_path / name).write_bytes(content)
        address = f"http://127.0.0.1:{server.server_port}/{name}"
        monkeypatch.setitem(
            DOWNLOADS, name, Download(address, hashlib.sha256(b"1 2").hexdigest(), "")
        )
    fetch("good")
    with pytest.raises(InputError, match="checksum"):
        fetch("bad")
    server.shutdown()
    server.server_close()
    assert fetch("good").read_bytes() == b"1 2"
    with pytest.raises(InputError, match=r"offline.*other samples"):
        fetch("bad")
