"""The fast path of `sample`: a model's graph as a tape of instructions for one compiled routine."""
