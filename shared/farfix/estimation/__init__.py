"""The square-root information filter and data editing. No physics."""
