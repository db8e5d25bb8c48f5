"""What shocks do and have done: responses, variance shares and decompositions."""
