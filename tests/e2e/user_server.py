"""A user's own server. Each body counts the requests for its path; the path picks the headers."""

from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

asked = Counter()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        asked[self.path] += 1
        self.send_response(500 if self.path == "/error" else 200)
        if self.path in ("/no-store", "/private", "/no-cache"):
            self.send_header("Cache-Control", self.path[1:])
        self.end_headers()
        self.wfile.write(f"{self.path} {asked[self.path]}\n".encode())

    def log_message(self, *arguments):
        pass


HTTPServer(("127.0.0.1", 8000), Handler).serve_forever()
