"""Linear algebra and difference equations, for many draws at once."""
