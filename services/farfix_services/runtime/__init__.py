"""What all services share: settings, the bus, the store, the job loop, the servers and metrics."""
