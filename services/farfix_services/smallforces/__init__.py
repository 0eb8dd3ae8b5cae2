"""Plans the filter's batches from thruster telemetry, and calibrates the telemetry from solutions."""
