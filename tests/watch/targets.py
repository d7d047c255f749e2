"""An HTTP and an SMTP server on loopback, which keep the notifications that they take."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler
from socketserver import StreamRequestHandler, ThreadingTCPServer

SECRET = "s3cr3t-t0ken"


class _Target(ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.taken, self.tries = [], 0
        self.refuses, self.answers = False, threading.Event()
        self.answers.set()
        self.address = f"127.0.0.1:{self.server_address[1]}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answers.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that was killed, or gave up."""

    def take(self, title, body):
        """One that came while the server hung counts as lost."""
        self.tries += 1
        hung = not self.answers.is_set()
        self.answers.wait()
        if taken := not (hung or self.refuses):
            self.taken.append(f"{title}\n{body}")
        return taken


class Hook(_Target):
    def __init__(self):
        super().__init__(_Http)
        self.url = f"json://user:{SECRET}@{self.address}/hook/{SECRET}?+Token={SECRET}"


class Mailbox(_Target):
    def __init__(self):
        super().__init__(_Smtp)
        self.url = f"mailto://{self.address}?from=daemon@example.com&to=owner@example.com"


class _Http(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(200 if self.server.take(sent["title"], sent["message"]) else 500)
        self.end_headers()
        self.wfile.write(self.path.encode())  # as error pages do

    def log_message(self, *_):
        pass


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            answer = b"221 bye" if line.upper().startswith(b"QUIT") else b"250 ok"
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(lambda: self.rfile.readline() or b".\r\n", b".\r\n"))
                mail = email.message_from_bytes(content, policy=email.policy.default)
                if not self.server.take(mail["subject"], mail.get_body().get_content()):
                    answer = b"451 not now"
            self.wfile.write(answer + b"\r\n")
