"""A small Schema Registry on loopback: the part of Confluent's REST API that clients use.

    with Registry() as registry:
        settings = Settings(wire_format="confluent", registry_url=registry.url)
        registry.outage = 503   # or any status, "drop", "hang", "html", "nonsense"; None ends it

A subject such as `:.eu:orders-value` is in a context, which counts its own ids.
It checks neither the validity of schemas nor their compatibility, so tests can store any.
"""

import json
import re
import threading
from base64 import b64encode
from hashlib import md5
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from uuid import UUID


class Registry:
    def __init__(self, login=None):
        self.login = login  # "user:password"
        self.outage = None
        self.read_only = False
        self.knows_guids = True
        self.names_subjects = True  # in an answer for an id
        self.falls_back = True  # on the id alone, when the subject does not hold it
        self.forbidden = set()  # subjects
        self.lag = 0  # requests that are still to be answered as if it were empty
        self.requests = []  # (method, path)
        self.schemas = []  # a schema's id is its index + 1
        self.contexts = {"": self.schemas}
        self.subjects = {}  # subject -> ids, by version
        self.closing = threading.Event()
        self._lock = threading.RLock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.registry = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def add(self, subject, schema, references=(), schema_type="AVRO"):
        """Store a schema (text, or JSON to be dumped) and return its id."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        entry = {"schema": text, "schemaType": schema_type, "references": list(references)}
        with self._lock:
            schemas = self.contexts.setdefault(_context(subject), [])
            if entry not in schemas:
                schemas.append(entry)
            schema_id = schemas.index(entry) + 1
            versions = self.subjects.setdefault(subject, [])
            if schema_id not in versions:
                versions.append(schema_id)
        return schema_id

    def guid(self, schema_id, context=""):
        return UUID(bytes=md5(json.dumps(self.contexts[context][schema_id - 1]).encode()).digest())

    def answer(self, method, path, body):
        """A GET's `body` is its query."""
        with self._lock:
            if self.lag:
                self.lag -= 1
                return _error(40403, "Schema not found")
            for pattern, handler in (
                (r"GET /schemas/types", lambda _: (200, ["JSON", "PROTOBUF", "AVRO"])),
                (r"GET /schemas/ids/(\d+)", self._by_id),
                (r"GET /schemas/guids/([^/]+)", self._by_guid),
                (r"GET /subjects/([^/]+)/versions/(\d+|latest)", self._version),
                (r"POST /subjects/([^/]+)/versions", self._register),
                (r"POST /subjects/([^/]+)", self._look_up),
            ):
                if match := re.fullmatch(pattern, f"{method} {path}"):
                    return handler(body, *map(unquote, match.groups()))
        return _error(404, "HTTP 404 Not Found")

    def _by_id(self, query, schema_id):
        if wanted := query.get("subject"):
            if wanted in self.forbidden:
                return _error(40301, "User is denied operation Read on Subject")
            for context in self.contexts:
                if int(schema_id) in self.subjects.get(context + wanted, ()):
                    named = {"subject": context + wanted} if self.names_subjects else {}
                    return 200, self._described(int(schema_id), context) | named
        if not 0 < int(schema_id) <= len(self.schemas) or (wanted and not self.falls_back):
            return _error(40403, "Schema not found")
        return 200, self._described(int(schema_id))

    def _by_guid(self, _, guid):
        if not self.knows_guids:
            return _error(404, "HTTP 404 Not Found")
        ids = range(1, len(self.schemas) + 1)
        return self._by_id(_, next((n for n in ids if str(self.guid(n)) == guid), 0))

    def _version(self, _, subject, version):
        if subject not in self.subjects:
            return _error(40401, "Subject not found")
        ids = self.subjects[subject]
        number = len(ids) if version == "latest" else int(version)
        if not 0 < number <= len(ids):
            return _error(40402, "Version not found")
        described = self._described(ids[number - 1], _context(subject))
        return 200, described | {"subject": subject, "version": number}

    def _register(self, body, subject):
        if self.read_only:
            return _error(42205, "Subject is in read-only mode")
        schema_id = self.add(
            subject, body["schema"], body.get("references") or (), body.get("schemaType", "AVRO")
        )
        return self._version(body, subject, self.subjects[subject].index(schema_id) + 1)

    def _look_up(self, body, subject):
        if subject not in self.subjects:
            return _error(40401, "Subject not found")
        for number, schema_id in enumerate(self.subjects[subject], 1):
            if json.loads(self.schemas[schema_id - 1]["schema"]) == json.loads(body["schema"]):
                return self._version(body, subject, number)
        return _error(40403, "Schema not found")

    def _described(self, schema_id, context=""):
        guid = str(self.guid(schema_id, context))
        return self.contexts[context][schema_id - 1] | {"id": schema_id, "guid": guid}


def _context(subject):
    return re.match(r"(:\.[^:]*:)?", subject)[0]


def _error(code, message):
    return int(str(code)[:3]), {"error_code": code, "message": message}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server.registry
        body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
        _, _, path, query, _ = urlsplit(self.path)
        registry.requests.append((self.command, path))
        offered = self.headers.get("Authorization")
        outage = registry.outage
        if outage == "hang":
            registry.closing.wait(30)
        elif outage == "html":
            self._send(200, "<html>\n<h1>Welcome</h1></html>")
        elif outage == "nonsense":
            self._send(200, {})
        elif isinstance(outage, int):
            self._send(*_error(outage, "Out of order"))
        elif registry.login and offered != f"Basic {b64encode(registry.login.encode()).decode()}":
            self._send(*_error(401, f"Refused: {offered}"))  # as a careless gateway might
        elif outage != "drop":
            asked = json.loads(body) if self.command == "POST" else dict(parse_qsl(query))
            self._send(*registry.answer(self.command, path, asked))

    do_POST = do_GET

    def _send(self, status, body):
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        """Tests read `Registry.requests` instead."""
