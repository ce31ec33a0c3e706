"""What every layer needs: errors, stable primitives and the batch runner."""
