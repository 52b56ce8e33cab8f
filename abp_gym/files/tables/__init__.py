"""Splitting text into rows and columns, however a spreadsheet saved them."""
