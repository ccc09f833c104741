"""A stand-in for W&B's server, on loopback. It answers what the client needs to open, resume and end a run."""

import base64
import gzip
import json
import re
import threading
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEY = "0123456789" * 4


class MockWandb(ThreadingHTTPServer):
    """`fault` is None, "busy" (HTTP 503), "silent" (no answer), or the name of the one operation that gets a 503.

    It also serves as the client's proxy, and forwards nothing: a request for another host ends in `strays`.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.fault, self.closing = f"http://127.0.0.1:{self.server_port}", None, threading.Event()
        self.requests, self.strays, self.artifacts, self.refused_rows = [], [], [], 0
        self.runs = defaultdict(lambda: {"config": "{}", "history": {}, "summary": "{}", "exit": None})
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def history(self):
        """The rows of the only run."""
        (run,) = self.runs.values()
        return [json.loads(line) for _, line in sorted(run["history"].items())]

    def stream(self, name, body):
        """Lines are stored at the offset that the client names, so a job that does not resume replaces earlier ones."""
        run, files = self.runs[name], body.get("files") or {}
        if chunk := files.get("wandb-history.jsonl"):
            run["history"].update(enumerate(chunk["content"], chunk["offset"]))
        if chunk := files.get("wandb-summary.json"):
            run["summary"] = chunk["content"][-1]
        if body.get("complete"):
            run["exit"] = body["exitcode"]
        return {"exitcode": None, "limits": {}}

    def answer(self, operation, variables):
        match operation:
            case "Viewer":
                return {"viewer": {"id": "1", "entity": "lab", "username": "lab", "flags": "{}"}}
            case "UpsertBucket":
                run = self.runs[variables["name"]]
                run["config"] = variables.get("config") or run["config"]
                project = {"id": "1", "name": "plasolver", "entity": {"id": "1", "name": "lab"}}
                bucket = {"id": variables["name"], "name": variables["name"], "project": project}
                return {"upsertBucket": {"bucket": bucket | {"historyLineCount": len(run["history"])}}}
            case "RunResumeStatus":
                return {"model": {"id": "1", "bucket": self._resumed(variables["name"])}}
            case "CreateRunFiles":
                files = [{"name": name, "uploadUrl": f"{self.url}/upload"} for name in variables["files"]]
                return {"createRunFiles": {"runID": "1", "uploadHeaders": [], "files": files}}
            case "ArtifactType":
                return {"project": None}
            case "CreateArtifact":
                self.artifacts.append(variables["input"]["artifactCollectionName"])
                return {"createArtifact": {"artifact": {"id": "1", "state": "COMMITTED", "artifactSequence": {}}}}
        return {}

    def _resumed(self, name):
        if name not in self.runs:
            return None
        run = self.runs[name]
        return {
            "id": name,
            "name": name,
            "config": run["config"],
            "summaryMetrics": run["summary"],
            "wandbConfig": '{"t": {}}',
            "historyLineCount": len(run["history"]),
            "historyTail": json.dumps([line for _, line in sorted(run["history"].items())[-1:]]),
            "eventsLineCount": 0,
            "eventsTail": "[]",
            "logLineCount": 0,
        }


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, raw = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not self.path.startswith("/"):
            server.strays.append(self.path)
            return self._reply(502)
        is_stream, is_query = self.path.endswith("/file_stream"), self.path == "/graphql"
        raw = gzip.decompress(raw) if self.headers.get("Content-Encoding") == "gzip" else raw
        body = json.loads(raw) if is_stream or is_query else {}
        operation = re.search(r"(?:query|mutation)\s+(\w+)", body["query"])[1] if is_query else self.path
        server.requests.append(operation)
        if server.fault == "silent":
            return server.closing.wait()
        if server.fault in ("busy", operation):
            server.refused_rows += is_stream
            return self._reply(503)
        if not (is_stream or is_query):
            return self._reply(200 if self.path == "/upload" else 404)
        if self.headers.get("Authorization") != f"Basic {base64.b64encode(f'api:{KEY}'.encode()).decode()}":
            return self._reply(401)
        if is_stream:
            return self._reply(200, server.stream(self.path.split("/")[-2], body))
        return self._reply(200, {"data": server.answer(operation, body.get("variables"))})

    do_GET = do_PUT = do_CONNECT = do_POST

    def _reply(self, code, contents=None):
        data = json.dumps(contents or {}).encode()
        with suppress(ConnectionError):
            self.send_response(code)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    def log_message(self, *_):
        """Requests are kept in the server, and not printed."""
