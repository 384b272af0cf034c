"""What every layer needs: errors, array types, limits of memory and time, and the seam."""
