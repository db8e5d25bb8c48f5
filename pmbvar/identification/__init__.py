"""From reduced-form errors to structural shocks: u_t = impact e_t. Each scheme has a file."""
