"""The `farfix` command and the local supervisor."""
