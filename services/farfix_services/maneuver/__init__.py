"""The maneuver service: reconstructs maneuvers that were made, and designs those to come."""
