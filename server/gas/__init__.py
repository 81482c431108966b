"""What a compartment's densities say of its gas. Arithmetic only: no store, and no device."""
