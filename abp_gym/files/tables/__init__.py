"""From text to rows and columns, however a spreadsheet saved them."""
