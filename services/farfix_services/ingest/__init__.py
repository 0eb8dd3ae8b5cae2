"""Checks and stores what is submitted, and queues its fit."""
