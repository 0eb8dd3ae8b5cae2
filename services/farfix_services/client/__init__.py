"""The public client of running services. See docs/python.md."""

from farfix_services.client.client import Client, time_text

__all__ = ["Client", "time_text"]
