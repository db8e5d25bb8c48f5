"""Reading a finished PyMC model: evaluating it without a compiler, and labelling results."""
