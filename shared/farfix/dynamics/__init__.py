"""Forces, impulses, the integrator and the variational equations."""
