"""Checks and stores what is submitted or delivered, queues its fit, and keeps standing missions going."""
