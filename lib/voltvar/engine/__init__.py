"""The design layer: Algorithm 1, the fast method, the alternatives and the exact bound."""
