"""The papers, repeated on simulations."""
