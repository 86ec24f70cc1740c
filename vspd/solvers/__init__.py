"""The offline solvers, behind one interface."""
