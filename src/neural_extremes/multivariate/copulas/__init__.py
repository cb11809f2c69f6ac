"""Copula families, fitted to the ranks of pairs."""
