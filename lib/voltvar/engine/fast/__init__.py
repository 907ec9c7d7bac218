"""The fast method: quasi-Newton steps on a box, with adjoint gradients from tree sweeps."""
