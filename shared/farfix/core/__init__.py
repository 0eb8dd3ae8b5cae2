"""What every layer shares: errors, constants, compiled vector and series arithmetic, and storage by content."""
