"""The farfix services, their client and the command line. All of this package is private."""
