"""What every PyMC model here is built from: its data, its distributions and its printing."""
