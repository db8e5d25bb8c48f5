"""The PyMC side: `sample`, and a file for each model. Nothing here imports the closed forms."""
