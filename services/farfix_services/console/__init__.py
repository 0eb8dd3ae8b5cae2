"""Web pages and an HTTP API. They make the gRPC calls with the visitor's own token, and store nothing."""
