"""Measured stress–strain curves, as testing machines and spreadsheets write them."""
