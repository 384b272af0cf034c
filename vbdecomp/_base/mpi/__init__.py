"""The seam over MPI, and what ranks must agree on. Only `teamwork.world` imports mpi4py."""
