"""What every layer uses: errors, time, threads and the compiled kernel."""
